"""Closed user groups."""
