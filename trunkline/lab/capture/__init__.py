"""Capture files: `Writer` makes them and `read` reads them. See docs/captures.md.

A frame goes up through `files`, `links`, `ip`, `sctp` or `tcp`, `sigtran` and `mtp`, and `reader` joins those.
Each raises `Malformed` for what it cannot read. Whatever waits for a later frame is in a `Recent`, which has a limit.
"""

from trunkline.lab.capture.findings import Fault, Message
from trunkline.lab.capture.reader import read
from trunkline.lab.capture.writer import Writer

__all__ = ["Fault", "Message", "Writer", "read"]
