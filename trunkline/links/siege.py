"""What a link does with arriving messages while the store is away.

For a moment they simply wait. After that, a new call would only time out, so the link refuses it by
itself and the far exchange can try another route. The trunk group records the attempt later, and
sees nothing else of it.
"""

from functools import lru_cache
from typing import NamedTuple

from trunkline.calls.turn import Journal
from trunkline.mail import REFUSAL, Refused
from trunkline.wire import isup, ssutr2, tup
from trunkline.wire.isup.fields import encode_cause
from trunkline.wire.mtp3 import UserPart

#: Messages that may wait for the store. Later ones are dropped, and the far exchange's timers repeat those that matter.
MOST_HELD = 100_000


class _Words(NamedTuple):
    new_call: tuple[int, ...]
    refusal: bytes
    #: What may follow a refused call's first message, each with our answer.
    sequels: dict[int, bytes | None]
    #: The sequel that ends the refused call.
    end: int
    #: What the far exchange repeats until it is answered.
    repeated: tuple[int, ...]


_I, _T = isup.Type, tup.Type
_WORDS: dict[int, _Words] = {
    UserPart.ISUP: _Words(
        (_I.IAM,),
        isup.encode_body(isup.Message(_I.REL, (encode_cause(REFUSAL),))),
        {_I.SAM: None, _I.COT: None, _I.SGM: None, _I.RLC: None, _I.REL: isup.encode_body(isup.Message(_I.RLC))},
        _I.RLC,
        (_I.REL, _I.RSC),
    ),
    UserPart.TUP: _Words(
        (_T.IAM, _T.IAI),
        bytes((_T.SEC,)),
        {_T.SAM: None, _T.SAO: None, _T.COT: None, _T.CLF: bytes((_T.RLG,))},
        _T.CLF,
        (_T.CLF, _T.RSC),
    ),
}


@lru_cache(maxsize=64)
def _words_of(headings: ssutr2.Headings) -> _Words:
    kind, code = ssutr2.Type, headings.codes
    return _Words(
        tuple(each for each, meaning in headings.types.items() if meaning is kind.MIF),
        bytes((code[kind.EEC],)),
        {code[kind.MSA]: None, code[kind.MSS]: None, code[kind.CCP]: None, code[kind.FIU]: bytes((code[kind.LIG],))},
        code[kind.FIU],
        (code[kind.FIU], code[kind.RZC]),
    )


class Siege:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._held = journal, 0
        self._last: dict[tuple[int, int], bytes] = {}
        self._refusing: set[tuple[int, int]] = set()
        journal.raise_alarm("sieges", "the store was away, so new calls were refused")

    def screen(
        self, opc: int, part: int, cic: int, octets: bytes, now: float, headings: ssutr2.Headings | None = None
    ) -> tuple[bytes | None, Refused | bool]:
        """Our own answer to a message, and what the trunk group is to get: the message, a note of it, or nothing."""
        words, circuit, kind = _words_of(headings) if headings else _WORDS[part], (opc, cic), octets[0]
        if kind in words.new_call:
            self._refusing.add(circuit)
            return words.refusal, self._has_room() and Refused(cic, octets, now)
        if circuit in self._refusing and kind in words.sequels:
            if kind == words.end:
                self._refusing.remove(circuit)
            return words.sequels[kind], False
        # Each repeat would get its own answer in the end, and the later ones could hit the circuit's next call.
        if kind in words.repeated and self._last.get(circuit) == octets:
            return None, False
        self._last[circuit] = octets
        return None, self._has_room()

    def _has_room(self) -> bool:
        self._held += 1
        if self._held > MOST_HELD:
            self._journal.count("dropped_for_store")
        return self._held <= MOST_HELD
