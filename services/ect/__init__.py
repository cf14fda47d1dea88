"""Explicit call transfer."""
