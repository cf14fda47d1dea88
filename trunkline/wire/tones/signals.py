"""The signal codes of CCITT No. 4 (Q.121), No. 5 (Q.141, Q.151) and No. 5 bis (Q.211), as data.

Times are in milliseconds, and levels in dBm0 for each frequency. What a sound means depends on its direction and on
the state of the call, so the sounds are named apart from their meanings.
"""

from collections.abc import Iterable
from enum import IntEnum, IntFlag, StrEnum
from itertools import combinations
from typing import NamedTuple

RATE = 8000


class System(StrEnum):
    NO4 = "ccitt4"
    NO5 = "ccitt5"
    NO5BIS = "ccitt5bis"

    @property
    def label(self) -> str:
        return {"ccitt4": "No. 4", "ccitt5": "No. 5", "ccitt5bis": "No. 5 bis"}[self]


class Tone(IntFlag):
    """A set of frequencies."""

    HZ700 = 1
    HZ900 = 2
    HZ1100 = 4
    HZ1300 = 8
    HZ1500 = 16
    HZ1700 = 32
    HZ1850 = 64
    HZ2040 = 128
    HZ2400 = 256
    HZ2600 = 512

    @property
    def hertz(self) -> tuple[int, ...]:
        return tuple(int(name[2:]) for name, each in Tone.__members__.items() if each & self)


SILENCE = Tone(0)
X, Y = Tone.HZ2040, Tone.HZ2400  # Q.122 §3.1.1
F1, F2 = Tone.HZ2400, Tone.HZ2600  # Q.143 §2.3.1
GUARD = Tone.HZ1850  # Q.213 §3.3.1
SIX = Tone(63)  # Q.153 §3.3.1

LINE_LEVEL = -9  # Q.122 §3.1.2, Q.143 §2.3.2
REGISTER_LEVEL = -7  # Q.153 §3.3.2; and the forward guard tone's at first, Q.213 §3.3.2
GUARD_LOW_LEVEL = -15  # backward always, and forward after GUARD_HIGH_MS

SIGNAL_GAP_MS = 100  # at least, between two line signals: Q.121 §2.3.2, Q.141 §2.1.3.1 c)
SPLIT_MS = 40  # the speech path opens this long before a signal and closes this long after: Q.124 §4.1.2, Q.145 §2.5.2


class Burst(NamedTuple):
    """A stretch of steady sound, or of silence."""

    tones: Tone
    ms: int
    level: float = LINE_LEVEL


class Code(IntEnum):
    """The combinations above the digits. Combinations 1 to 9 are those digits, and 10 is the digit 0."""

    CODE_11 = 11
    CODE_12 = 12
    KP1 = 13
    KP2 = 14
    ST = 15  # end of pulsing, in all three systems


TEST_CALL_4 = 13  # No. 4's discriminating digit of a test call, Q.104 §1.4.2.3
ECHO_SUPPRESSOR_4 = 14  # No. 4's "incoming half echo suppressor required", Q.121 table 2
REPEAT_PREFIX = 13  # No. 5 bis, Q.211 table 3
LANGUAGES = {1: "French", 2: "English", 3: "German", 4: "Russian", 5: "Spanish"}  # Q.104 §1.4.1.2
_CHARACTERS = "1234567890BC"  # codes 11 and 12 as ISUP's address signals are written


def code_of(digit: str) -> int:
    """The combination for 0 to 9, B (code 11) or C (code 12)."""
    if len(digit) != 1 or digit not in _CHARACTERS:
        raise ValueError(f"the tone systems have no signal for {digit!r}")
    return _CHARACTERS.index(digit) + 1


def digit_of(code: int) -> str | None:
    return _CHARACTERS[code - 1] if 1 <= code <= len(_CHARACTERS) else None


# No. 4

PREFIX_MS, SHORT_MS, LONG_MS = 150, 100, 350  # Q.121 §2.3.2
ELEMENT_MS = 35  # and the silence between two, §2.4.2
REPLY_DELAY_MS = 50  # at least, from the end of seizing to proceed-to-send or busy flash, §2.3.2


class Pulse(IntEnum):
    """The sounds of Q.121 table 1. X and Y alone are the short elements x and y."""

    P = 1
    PX = 2
    PY = 3
    PXX = 4
    PYY = 5
    X = 6
    Y = 7


class Forward4:
    TERMINAL_SEIZING = Pulse.PX
    TRANSIT_SEIZING = Pulse.PY
    CLEAR_FORWARD = Pulse.PXX
    FORWARD_TRANSFER = Pulse.PYY


class Backward4:
    TERMINAL_PROCEED_TO_SEND = ACKNOWLEDGE_X = Pulse.X
    TRANSIT_PROCEED_TO_SEND = ACKNOWLEDGE_Y = Pulse.Y
    NUMBER_RECEIVED = Pulse.P
    BUSY_FLASH = CLEAR_BACK = BLOCKING = Pulse.PX
    ANSWER = Pulse.PY
    RELEASE_GUARD = UNBLOCKING = Pulse.PYY


_PREFIX = Burst(X | Y, PREFIX_MS)
PULSES: dict[Pulse, tuple[Burst, ...]] = {
    Pulse.P: (_PREFIX,),
    Pulse.PX: (_PREFIX, Burst(X, SHORT_MS)),
    Pulse.PY: (_PREFIX, Burst(Y, SHORT_MS)),
    Pulse.PXX: (_PREFIX, Burst(X, LONG_MS)),
    Pulse.PYY: (_PREFIX, Burst(Y, LONG_MS)),
    Pulse.X: (Burst(X, ELEMENT_MS),),
    Pulse.Y: (Burst(Y, ELEMENT_MS),),
}

# Table 2: x weighs 8, 4, 2 or 1 by its place, and yyyy is 16.
BINARY = {code: tuple(X if code & weight else Y for weight in (8, 4, 2, 1)) for code in range(1, 17)}


def binary_code(elements: Iterable[int]) -> int | None:
    heard = tuple(elements)
    return next((code for code, each in BINARY.items() if each == heard), None)


def binary_digit(code: int) -> tuple[Burst, ...]:
    """Four elements, and the three silences between them."""
    return tuple(Burst(tones, ELEMENT_MS) for element in BINARY[code] for tones in (SILENCE, element))[1:]


# No. 5 and No. 5 bis

FORWARD_TRANSFER_MS = 850  # Q.141 table 1
DOUBLE_SEIZING_MS = 850  # §2.1.3.1 a)
KP_MS, DIGIT_MS, DIGIT_GAP_MS = 100, 55, 55  # Q.153 §3.3.3, Q.213 §3.3.3
REGISTER_DELAY_MS = 80  # from the end of seizing to KP or X, and from that of proceed-to-send to the guard tone
GUARD_HIGH_MS = 90  # Q.213 §3.3.2 b)


class Forward5:
    SEIZING = ACKNOWLEDGEMENT = F1
    FORWARD_TRANSFER = F2
    CLEAR_FORWARD = F1 | F2


class Backward5:
    ANSWER = F1
    PROCEED_TO_SEND = BUSY_FLASH = CLEAR_BACK = F2
    RELEASE_GUARD = F1 | F2


# Q.151 table 2 and Q.211 table 1 number the pairs by their higher frequency, then by their lower.
TWO_OF_SIX = dict(enumerate(sorted(low | high for low, high in combinations(SIX, 2)), 1))


def register_signal(system: System, code: int) -> Burst:
    is_kp = system is System.NO5 and code in (Code.KP1, Code.KP2)
    return Burst(TWO_OF_SIX[code], KP_MS if is_kp else DIGIT_MS, REGISTER_LEVEL)


class SignalX(IntEnum):
    """The first forward signal of No. 5 bis, Q.211 table 1. 5 to 12 are spare."""

    NO_SUPPRESSOR = 1
    INCOMING_SUPPRESSOR = 2
    INCOMING_SUPPRESSOR_SATELLITE = 3
    OUTGOING_SUPPRESSOR = 4


class SignalZ(IntEnum):
    """What follows the country code, Q.211 table 2. 1 to 8 are language digits."""

    TEST = 7
    ORDINARY = 10
    PRIORITY = 11
    DATA = 12


#: The discriminating digits. The others below 9 are languages, Q.104 §1.4.
CATEGORIES: dict[System, dict[int, str]] = {
    System.NO4: {10: "automatic", TEST_CALL_4: "test call"},
    System.NO5: {10: "automatic", SignalZ.TEST: "test call"},
    System.NO5BIS: {10: "automatic", SignalZ.TEST: "test call", SignalZ.PRIORITY: "priority", SignalZ.DATA: "data"},
}


class Backward5bis(IntEnum):
    """Q.211 table 4. 4, 12 and 14 are spare."""

    EQUIPMENT_CONGESTION = 1
    CIRCUIT_GROUP_CONGESTION = 2
    NATIONAL_CONGESTION = 3
    ADDRESS_COMPLETE = 5  # only 6 and 7 lead to speech at the outgoing exchange, Q.218
    ADDRESS_COMPLETE_CHARGE = 6
    SUBSCRIBER_FREE_NO_CHARGE = 7
    SUBSCRIBER_BUSY = 8
    NUMBER_UNOBTAINABLE = 9
    NUMBER_CHANGED = 10
    ERROR_DETECTED = 11
    ROUTE_MONITORING_PREFIX = 13
    ERROR_SUBSTITUTE = 15


# What a receiver is asked, and what it reports


class Listen(IntFlag):
    """What a receiver attends to besides the line signals, for which it always listens (Q.113 §2.2.1)."""

    LINE = 0
    DIGITS = 1  # a register is connected: binary digits in No. 4, else 2-of-6 signals and the guard tone
    ELEMENTS = 2  # No. 4's outgoing register: a lone x or y is a signal
    SEIZING = 4  # No. 5: f1 or f2 alone is seizing or proceed-to-send, and is recognised in 40 ms instead of 125
    GAPS = 8  # No. 5 bis's incoming register: between the first signal and ST, a gap is a fault (Q.214 §3.4.8)
    # A recording may mix the two directions. Then one's guard tone spoils no signal of the other, and line tones are
    # reported after 20 ms, since a signal and its reply cut each other into pieces.
    BOTH_WAYS = 16


class Kind(IntEnum):
    """What was heard, and so what `Heard.value` is."""

    PULSE = 1  # a Pulse of No. 4
    TONE_ON = 2  # a Tone: f1, f2, both, or the guard tone. In No. 4, a tone that has outlasted every signal.
    TONE_OFF = 3  # that Tone again
    DIGIT = 4  # a combination, 1 to 16
    DIGIT_OFF = 5  # that 2-of-6 combination again
    FAULT = 6  # the Tone that was no digit: not two of six, or a broken binary digit; SILENCE for a gap
    SPLIT = 7  # 1: a line signal may be arriving, so open the speech path. 0: close it. Q.124 §4.1.4, Q.145 §2.5.5
    LOST = 8  # 0: enough audio was lost to hide a 2-of-6 signal, or to leave a line signal of No. 4 in doubt


class Heard(NamedTuple):
    circuit: int
    kind: Kind
    value: int
    began: int  # when the sound began, counted from the circuit's first sample
    lasted: int  # how long it has lasted so far
    at: int  # when this became known
