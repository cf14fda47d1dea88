"""The capture reader and the reader of pasted hex, through to what would be printed."""

import io
import json

from tests import capture_frames as frames
from trunkline.lab import ssutr2
from trunkline.lab.capture import Fault, Writer, sources, views
from trunkline.lab.capture.calls import Calls
from trunkline.lab.capture.reader import Reader
from trunkline.wire import Malformed


def source(octets):
    try:
        found = sources.from_stream(Reader(), io.BytesIO(octets), None, lambda *_: None)
    except Malformed as error:
        found = [Fault(0, str(error))]
    messages, texts = [], []
    for each in found:
        if isinstance(each, Fault):
            texts.append(each.reason)
        else:
            messages.append((each, each.explained()))
            texts += views.fields(*messages[-1]), json.dumps(views.record(*messages[-1])), str(each.circuits)
    texts += map(views.call_ladder, Calls().whole(messages))
    assert "".join(texts).replace("\n", "").isprintable(), "a control character would reach the terminal"


def seeds():
    kinds = frames.samples().values()
    files = [frames.pcap(link_type, contents) for link_type, contents, _ in kinds]
    files += (
        frames.section(">", (link_type, b"\0\x09\0\1\x09\0\0\0")) + frames.packet(">", 0, 1, contents[0])
        for link_type, contents, _ in kinds
    )
    writer = Writer(written := io.BytesIO())
    writer.ss7(1, 1, 2, 2, 4, 5, frames.TUP_IAM)
    writer.ss7(1, 1, 2, 2, 4, 6, ssutr2.itx(6, 1, 3).octets, ssutr2.DEFAULT)
    writer.packet(2, "sip", ("::1", 5060), ("b", 5060), frames.sip(extra="c: application/sdp\r\n", body="v=0\r\n"))
    dump = f"0000  {frames.IAM[:16].hex(' ')}   text\n*\n0020: {frames.IAM[16:].hex(' ', 2)}\n"
    return [*files, written.getvalue(), dump.encode(), frames.m3ua(frames.IAM).hex(":").encode()]
