"""Capture files: `Writer` makes them. See docs/captures.md."""

from trunkline.lab.capture.writer import Writer

__all__ = ["Writer"]
