"""TUP's words and timers for blocking and reset (Q.724 §1.15, §5 and §15.3)."""

from trunkline.circuits.circuit import Action
from trunkline.circuits.requests import Dialect, Patience, Signal
from trunkline.mail import Block
from trunkline.wire import Malformed
from trunkline.wire.ranges import MOST_CIRCUITS
from trunkline.wire.tup import Group, Message, Type, encode_body

RESET, BLOCK, UNBLOCK = Action
MAINTENANCE, HARDWARE, SOFTWARE = Block.MAINTENANCE, Block.HARDWARE, Block.SOFTWARE

#: By action, reason and whether it is for a group: the request, its acknowledgement, our timers,
#: and the timer within which the far exchange's second copy must come.
_ROWS = {
    (RESET, MAINTENANCE, False): (Type.RSC, Type.RLG, Patience("T18", "T19", "T19"), ""),
    (BLOCK, MAINTENANCE, False): (Type.BLO, Type.BLA, Patience("T12", "T13", "T14"), ""),
    (UNBLOCK, MAINTENANCE, False): (Type.UBL, Type.UBA, Patience("T15", "T16", "T17"), ""),
    (RESET, MAINTENANCE, True): (Type.GRS, Type.GRA, Patience("T21", "T22", "T22"), "T20"),
    (BLOCK, MAINTENANCE, True): (Type.MGB, Type.MBA, Patience("T26", "T27", "T27"), "T23"),
    (UNBLOCK, MAINTENANCE, True): (Type.MGU, Type.MUA, Patience("T28", "T29", "T29"), "T24"),
    (BLOCK, HARDWARE, True): (Type.HGB, Type.HBA, Patience("T32", "T33", "T33"), "T30"),
    (UNBLOCK, HARDWARE, True): (Type.HGU, Type.HUA, Patience("T34", "T35", "T35"), "T31"),
    (BLOCK, SOFTWARE, True): (Type.SGB, Type.SBA, Patience("T38", "T39", "T39"), "T36"),
    (UNBLOCK, SOFTWARE, True): (Type.SGU, Type.SUA, Patience("T40", "T41", "T41"), "T37"),
}
SIGNALS: dict[int, Signal] = {
    kind: Signal(action, reason, bool(at))
    for (action, reason, _), row in _ROWS.items()
    for at, kind in enumerate(row[:2])
}


def encode(signal: Signal) -> bytes:
    request, answer, _, _ = _ROWS[signal.action, signal.reason, signal.range is not None]
    kind = answer if signal.acknowledges else request
    return encode_body(Message(kind) if signal.range is None else Group(kind, signal.range))


def decode(message: Message) -> Signal:
    signal = SIGNALS[message.type]
    if not isinstance(message, Group):
        return signal
    if signal.action is RESET and message.range.span >= MOST_CIRCUITS:
        raise Malformed(f"{message.name} cannot cover {message.range.span + 1} circuits")
    return signal._replace(range=message.range)


DIALECT = Dialect(
    encode,
    patience={key: patience for key, (_, _, patience, _) in _ROWS.items()},
    twice={(action, reason): timer for (action, reason, _), (_, _, _, timer) in _ROWS.items() if timer},
    long_block=("T11", "T25"),
    crossed_reset_frees=True,
    call_lifts_block=False,
)
