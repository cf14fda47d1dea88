"""Subscribers on disk, their copy in the store, and their spreadsheets."""
