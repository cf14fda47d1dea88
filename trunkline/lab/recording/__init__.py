"""Recordings of a tone trunk.

`sound` reads one, `hearing` runs the receivers on it, and `story` says what it means. `call` makes one.
"""
