"""Malicious call identification."""
