"""What a link's lease says, and the tracer's."""

import msgspec

from trunkline.mail import Sampling
from trunkline.tone_mail import Flow

#: For each far point code, the tokens of the associations that reach it.
decode_reach = msgspec.msgpack.Decoder(dict[int, tuple[str, ...]]).decode
_decode_sampling = msgspec.msgpack.Decoder(Sampling).decode


def read_flows(lease: bytes | None, flow: Flow) -> list[int]:
    """The CICs of a tone link that are in this state. Its lease has the shape of every link's."""
    return sorted(cic for cic, states in (decode_reach(lease) if lease else {}).items() if flow in states)


def read_sampling(lease: bytes | None) -> Sampling:
    """With no tracer no call is traced, so that none waits in the store for it."""
    try:
        return _decode_sampling(lease or b"")
    except msgspec.DecodeError:
        return Sampling()
