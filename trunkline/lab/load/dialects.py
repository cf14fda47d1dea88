"""ISUP and TUP as a far end speaks them: octets made once, and a reader that remembers what it has read.

Only the initial address message differs from call to call, and only in its digits.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from trunkline.circuits import requests
from trunkline.circuits.circuit import Action
from trunkline.lab import isup, tup
from trunkline.lab.signals import Signal
from trunkline.systems.isup import dialect as isup_supervision
from trunkline.systems.tup import dialect as tup_supervision
from trunkline.systems.tup.translation import UNSUCCESSFUL
from trunkline.wire import Malformed
from trunkline.wire import isup as isup_wire
from trunkline.wire import tup as tup_wire
from trunkline.wire.causes import Q850
from trunkline.wire.isup.fields import decode_cause, decode_subsequent, encode_number
from trunkline.wire.mtp3 import UserPart
from trunkline.wire.numbers import END_OF_PULSING, Nature, Number, pack_digits, unpack_digits
from trunkline.wire.ssutr2 import Headings

NORMAL = int(Q850.NORMAL_CALL_CLEARING)
_MOST_REMEMBERED = 4096


class Kind(IntEnum):
    SEIZE = auto()
    DIGITS = auto()
    #: COT, or TUP's CCF.
    CONTINUITY = auto()
    ALERT = auto()
    ANSWER = auto()
    #: REL or CLF, which must be acknowledged.
    RELEASE = auto()
    #: TUP's CBK and unsuccessful signals, which ask the calling end for CLF.
    CLEAR_BACK = auto()
    #: RLC or RLG.
    RELEASED = auto()
    RESET = auto()
    GROUP_RESET = auto()
    #: Blocking, unblocking and the acknowledgement of a group reset.
    SUPERVISION = auto()
    QUERY = auto()
    UNEQUIPPED = auto()
    #: INR or GRQ.
    WHO_CALLS = auto()
    CONGESTION = auto()
    #: CCR.
    TEST_CALL = auto()
    #: UPT.
    USER_PART_TEST = auto()
    #: CFN and UPA, which need no call and get no reply.
    REMARK = auto()
    #: SSUTR2's ITX or CHT, and its TXA.
    CHARGE = auto()
    RECEIPT = auto()
    #: What may come during a call, and changes nothing for a far end with no subscribers.
    OTHER = auto()
    MALFORMED = auto()


class Heard(NamedTuple):
    kind: Kind
    #: The cause of a release, the span of a group reset or a query, whether a continuity check passed, or units.
    value: int = 0
    #: The automatic congestion level.
    level: int = 0
    digits: str = ""
    signal: requests.Signal | None = None
    #: Of a charging message, or of the one that is acknowledged. 0 if it is not given.
    number: int = 0


class Charging(NamedTuple):
    #: From a number and units, and from a number.
    charge: Callable[[int, int], bytes]
    receipt: Callable[[int], bytes]


@dataclass(frozen=True, slots=True)
class Dialect:
    user_part: UserPart
    read: Callable[[bytes], Heard]
    #: An initial address message from the called signals, the calling number and the nature of address.
    initial: Callable[[str, str, int], bytes]
    #: Where an initial address message has its called signals, and how many.
    locate: Callable[[bytes], tuple[int, int]]
    #: Whether it announces a continuity check.
    checks: Callable[[bytes], bool]
    subsequent: Callable[[str], bytes]
    identity: Callable[[str], bytes]
    supervision: requests.Dialect
    #: Q.724 §6: the called end asks for release, and only the calling end gives it.
    caller_releases: bool
    alert: bytes
    answer: bytes
    busy: bytes
    release: bytes
    #: The called party hangs up.
    clear_back: bytes
    #: Nothing has come of that, so the called end insists.
    clear_back_again: bytes
    released: bytes
    reset: bytes
    resets_groups: bool = True
    headings: Headings | None = None
    charging: Charging | None = None
    _forms: dict[tuple[int, int, int], tuple[bytes, bytes, bytes]] = field(default_factory=dict, init=False)
    _callers: dict[bytes, tuple[str, bool]] = field(default_factory=dict, init=False)

    def signal(self, octets: bytes) -> Signal:
        return Signal(self.user_part, 0, octets, self.headings)

    def seizure(self, signals: str, calling: str, nature: int = Nature.NATIONAL) -> bytes:
        shape = len(signals), len(calling), nature
        head, middle, tail = self._forms.get(shape) or self._forms.setdefault(shape, self._form(*shape))
        return head + pack_digits(signals) + middle + pack_digits(calling) + tail

    def _form(self, called: int, calling: int, nature: int) -> tuple[bytes, bytes, bytes]:
        """What lies around the two numbers. The calling one is last, but for ISUP's end of options."""
        sample = self.initial("1" * called, "2" * calling, nature)
        at = self.locate(sample)[0]
        end = len(sample) - (self.user_part is UserPart.ISUP and calling > 0)
        return sample[:at], sample[at + (called + 1) // 2 : end - (calling + 1) // 2], sample[end:]

    def address(self, seizure: bytes) -> tuple[str, str, bool]:
        """The called signals, the calling number, and whether continuity is being checked. Or `Malformed`."""
        try:
            at, count = self.locate(seizure)
        except IndexError:
            raise Malformed("the initial address message is cut short") from None
        end = at + (count + 1) // 2
        if end > len(seizure):
            raise Malformed("the called number is cut short")
        rest = seizure[:at] + seizure[end:]
        if (known := self._callers.get(rest)) is None:
            if len(self._callers) >= _MOST_REMEMBERED:
                self._callers.clear()
            calling = (self.signal(seizure).calling or "").partition(END_OF_PULSING)[0]
            known = self._callers[rest] = calling, self.checks(seizure)
        return unpack_digits(seizure[at:end], count), *known


def reader(seizures: set[int], interpret: Callable[[bytes], Heard]) -> Callable[[bytes], Heard]:
    seize = Heard(Kind.SEIZE)

    @lru_cache(_MOST_REMEMBERED)
    def remembered(octets: bytes) -> Heard:
        try:
            return interpret(octets)
        except Malformed:
            return Heard(Kind.MALFORMED)

    return lambda octets: seize if octets[0] in seizures else remembered(octets)


def _supervising(signal: requests.Signal) -> Heard:
    if signal.action is Action.RESET and signal.range and not signal.acknowledges:
        return Heard(Kind.GROUP_RESET, signal.range.span, signal=signal)
    return Heard(Kind.SUPERVISION, signal=signal)


_KINDS = {"ACM": Kind.ALERT, "RSC": Kind.RESET, "CCR": Kind.TEST_CALL, "UCIC": Kind.UNEQUIPPED}
_KINDS |= dict.fromkeys(("ANM", "CON", "ANC", "ANN", "ANU"), Kind.ANSWER)
_KINDS |= dict.fromkeys(("RLC", "RLG"), Kind.RELEASED) | dict.fromkeys(("INR", "GRQ"), Kind.WHO_CALLS)
_KINDS |= {"UPT": Kind.USER_PART_TEST, "UPA": Kind.REMARK, "CFN": Kind.REMARK}


def _interpret_isup(octets: bytes) -> Heard:
    message = isup_wire.decode_body(octets)
    match message.name:
        case "REL":
            level = message.get(isup_wire.Parameter.AUTOMATIC_CONGESTION_LEVEL) or b"\0"
            return Heard(Kind.RELEASE, decode_cause(message.mandatory[0]).value, level[0])
        case "SAM":
            return Heard(Kind.DIGITS, digits=decode_subsequent(message.mandatory[0]))
        case "COT":
            return Heard(Kind.CONTINUITY, message.mandatory[0][0] & 1)
        case "CQM":
            return Heard(Kind.QUERY, message.mandatory[0][0])
        case name if name in _KINDS:
            return Heard(_KINDS[name])
    if message.type in isup_supervision.SIGNALS:
        return _supervising(isup_supervision.decode(message))
    return Heard(Kind.OTHER)


def _interpret_tup(octets: bytes) -> Heard:
    message = tup_wire.decode_body(octets)
    match message.name:
        case "CLF" | "CBK" as name:
            return Heard(Kind.RELEASE if name == "CLF" else Kind.CLEAR_BACK, NORMAL)
        case "COT" | "CCF" as name:
            return Heard(Kind.CONTINUITY, name == "COT")
        case name if name in _KINDS:
            return Heard(_KINDS[name])
    if message.type in UNSUCCESSFUL:
        return Heard(Kind.CLEAR_BACK, int(UNSUCCESSFUL[message.type][0]))
    if isinstance(message, tup_wire.Subsequent):
        return Heard(Kind.DIGITS, digits=message.signals)
    if isinstance(message, tup_wire.Congestion):
        return Heard(Kind.CONGESTION, level=message.level)
    if message.type in tup_supervision.SIGNALS:
        return _supervising(tup_supervision.decode(message))
    return Heard(Kind.OTHER)


def _locate_isup(iam: bytes) -> tuple[int, int]:
    at = 6 + iam[6]  # the pointer leads to a length, and two octets of indicators
    return at + 3, max(2 * (iam[at] - 2) - (iam[at + 1] >> 7), 0)


def _isup_identity(calling: str) -> bytes:
    """INF with the category, and the number or word that there is none (Q.763 §3.28)."""
    options = [(isup_wire.Parameter.CALLING_PARTYS_CATEGORY, b"\x0a")]
    if calling:
        options.append((isup_wire.Parameter.CALLING_PARTY_NUMBER, encode_number(Number(calling, screening=3))))
    return isup.signal("INF", 0, b"\x23\0" if calling else b"\x21\0", options=options).octets


ISUP = Dialect(
    UserPart.ISUP,
    reader({isup_wire.Type.IAM}, _interpret_isup),
    initial=lambda called, calling, nature: isup.iam(0, called, calling, nature=nature).octets,
    locate=_locate_isup,
    checks=lambda iam: iam[1] >> 2 & 3 in (1, 2),
    subsequent=lru_cache(64)(lambda signals: isup.sam(0, signals).octets),
    identity=_isup_identity,
    supervision=isup_supervision.DIALECT,
    caller_releases=False,
    alert=isup.acm(0).octets,
    answer=isup.signal("ANM", 0).octets,
    busy=isup.rel(0, Q850.USER_BUSY).octets,
    release=isup.rel(0).octets,
    clear_back=isup.rel(0).octets,
    clear_back_again=isup.rel(0).octets,
    released=isup.signal("RLC", 0).octets,
    reset=isup.signal("RSC", 0).octets,
)
TUP = Dialect(
    UserPart.TUP,
    reader({tup_wire.Type.IAM, tup_wire.Type.IAI}, _interpret_tup),
    initial=lambda called, calling, nature: tup.iam(0, called, calling, nature=nature).octets,
    locate=lambda iam: (4, iam[3] >> 4 or 16),
    checks=lambda iam: iam[2] >> 4 & 3 in (1, 2),
    subsequent=lru_cache(64)(lambda signals: tup.sam(0, signals).octets),
    identity=lambda calling: tup.gsm(0, category=10, calling=Number(calling) if calling else None).octets,
    supervision=tup_supervision.DIALECT,
    caller_releases=True,
    alert=tup.acm(0).octets,
    answer=tup.signal("ANC", 0).octets,
    busy=tup.signal("SSB", 0).octets,
    release=tup.signal("CLF", 0).octets,
    clear_back=tup.signal("CBK", 0).octets,
    clear_back_again=tup.signal("CFL", 0).octets,
    released=tup.signal("RLG", 0).octets,
    reset=tup.signal("RSC", 0).octets,
)
DIALECTS = {"isup": ISUP, "tup": TUP}
