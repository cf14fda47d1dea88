"""The exchange under test: pairs of trunk groups, in which west calls and east answers, behind two links.

A trunk group has one point code, and so 4,096 circuits at most. The first pair holds all the held calls
and carries what traffic it has room for. Further pairs carry the rest.
"""

from math import ceil
from typing import Any, NamedTuple

from cluster.chaos.far_end import REPEAT, SET_UP
from cluster.chaos.ledger import DIGITS
from trunkline.wire.mtp3 import MAX_CIC

HOME = 1000
MOST_CIRCUITS = MAX_CIC + 1
#: Each call rings for a time in this range of seconds, and then talks for another.
RING_OR_TALK = (0.05, 0.35)
#: Seconds of traffic that a pair has circuits for: at least twice a call's life, and if there is room a long pause.
_LEAST_ROOM, _AMPLE_ROOM = 0.8, 5.0
#: Seconds between the exchange's audits, which are its last resort against a stuck circuit.
AUDIT = 20.0

#: The exchange waits a little longer than the far ends, so that the two seldom give up at the same moment.
_TIMERS = {
    "isup": dict.fromkeys(("T1", "T16", "T22"), REPEAT) | dict.fromkeys(("T7", "T9"), SET_UP + 1),
    "tup": dict.fromkeys(("T3", "T4", "T6", "T18", "T21"), REPEAT)
    | dict.fromkeys(("T2", "answer", "clear_back", "clear_forward"), SET_UP + 1),
    "ssutr2": dict.fromkeys(("T3", "T4", "T6", "T18", "T55"), REPEAT)
    | dict.fromkeys(("T2", "T52", "T53", "T54"), SET_UP + 1),
}
#: SSUTR2 resets each circuit singly, and these far ends can take them much faster than the default.
_OTHER_KEYS = {"ssutr2": {"reset_rate": 2000}}


class Pair(NamedTuple):
    number: int
    circuits: int
    #: How many calls may be in progress at once, other than the held ones.
    working: int
    #: Its part of the traffic, from 0 to 1.
    share: float

    @property
    def prefix(self) -> str:
        return str(self.number)

    def group(self, side: str) -> str:
        return f"{side}{self.number}"

    def point_code(self, side: str) -> int:
        return {"west": 500, "east": 2000}[side] + self.number


def pairs_for(rate: float, held: int) -> list[Pair]:
    """Callers use half of the free circuits: east may still be releasing one call for each that west has placed."""
    pairs: list[Pair] = []
    left = rate
    while left > 0:
        room = (MOST_CIRCUITS - held) // 2
        carried = min(left, room / _LEAST_ROOM)
        working = min(room, max(ceil(carried * _AMPLE_ROOM), 16))
        pairs.append(Pair(len(pairs) + 1, held + 2 * working, working, carried / rate))
        left, held = left - carried, 0
    return pairs


def exchange_file(pairs: list[Pair], protocol: str, ports: dict[str, int], **settings: object) -> dict[str, Any]:
    """`ports` are the links', by side. `settings` go under `exchange`."""
    return {
        "exchange": {"name": "chaos", "point_code": HOME, "audit": AUDIT, "guard": SET_UP - 1, **settings},
        "links": [
            {"name": side, "listen": f"tcp://127.0.0.1:{port}", "point_codes": [p.point_code(side) for p in pairs]}
            for side, port in ports.items()
        ],
        "trunk_groups": [
            {
                "name": pair.group(side),
                "protocol": protocol,
                "point_code": pair.point_code(side),
                "cics": f"0-{pair.circuits - 1}",
                "timers": _TIMERS[protocol],
                **_OTHER_KEYS.get(protocol, {}),
            }
            for pair in pairs
            for side in ports
        ],
        "routes": [{"prefix": pair.prefix, "length": DIGITS, "via": [pair.group("east")]} for pair in pairs],
    }
