"""The mail between a tone link and its trunk groups: orders one way, and news the other.

The link times the tones, and does by itself whatever needs no call state: proceed-to-send, acknowledgements, release
guard, a register's pulse train, and No. 5 bis's one retransmission. The group decides everything else.

Orders and news name their call, so a late one cannot touch the circuit's next. An order says what should be so by now,
and not what to add, so one that comes twice changes nothing. Register signals are their numbers, 1 to 15, with 10 for
the digit 0. Like all mail this is a stored format.
"""

from enum import IntEnum, StrEnum

from msgspec import Struct


class _ToneMail(Struct, frozen=True, array_like=True, gc=False):
    pass


class Heard(IntEnum):
    # At the incoming end. The link names the call, and has begun its proceed-to-send.
    SEIZING = 1
    TRANSIT_SEIZING = 2
    #: `codes` is all that the register holds so far, with KP or X, and ST.
    ADDRESS = 3
    FORWARD_TRANSFER = 4
    #: The call's last news. The link sends the release guard. `call` is empty if the circuit was idle.
    CLEAR_FORWARD = 5

    # At the outgoing end.
    PROCEED = 10
    TRANSIT_PROCEED = 11
    #: `codes` has gone out, and in No. 4 is acknowledged, since the last proceed-to-send.
    SENT = 12
    #: No. 4: a transit exchange has the digits that it needs, and another proceed-to-send should follow.
    ENOUGH = 13
    NUMBER_RECEIVED = 14
    #: No. 5 bis: `codes` is one backward register signal. The first "error detected" is not news.
    BACKWARD = 15
    BUSY_FLASH = 16
    ANSWER = 17
    CLEAR_BACK = 18
    #: These three are an outgoing call's last news, and it gets one of them.
    RELEASE_GUARD = 19
    DOUBLE_SEIZING = 20
    #: Nothing was sent: the far end had seized or blocked the circuit first, or the order had expired.
    REFUSED = 21

    # Of a call at either end.
    #: The register has met a wrong signal or lost audio, and takes no more.
    REGISTER_ERROR = 30
    #: A compelled signal of ours got no acknowledgement in time, and is stopped (Q.141 §2.1.3.1 e).
    UNACKNOWLEDGED = 31
    #: `codes` is its level in dBm0. It comes again if that changes.
    TEST_TONE = 32

    # Of the circuit, with no call. To hear one twice means nothing.
    STREAM_UP = 40
    STREAM_LOST = 41
    STUCK_TONE = 42
    TONE_CEASED = 43
    #: No. 4, at the outgoing end.
    BLOCKING = 44
    UNBLOCKING = 45


class Flow(StrEnum):
    """What a circuit receives. The link's lease says so, for those who watch."""

    UP = "up"
    LOST = "lost"
    STUCK = "stuck"


class ToneNews(_ToneMail, frozen=True, tag=30):
    cic: int
    call: str
    heard: Heard
    codes: tuple[int, ...] = ()
    when: float = 0.0


class Untold(_ToneMail, frozen=True, tag=31):
    """The link knows nothing of these circuits, and drops their orders until each has a `Restore` with this token."""

    token: str
    cics: tuple[int, ...]


class Poll(_ToneMail, frozen=True, tag=32):
    """From a group's new owner. The link says again whether each circuit has a stream and a stuck tone, or `Untold`."""

    cics: tuple[int, ...]


class Stage(IntEnum):
    UNANSWERED = 0
    ANSWERED = 1
    CLEARED_BACK = 2


class Restore(_ToneMail, frozen=True, tag=33):
    """What is on a circuit. Its register has released, so a call that was still being dialled must be ended next.

    With no token it is the group's own wish, as for a reset, and is obeyed on a circuit that has been told before.
    """

    cic: int
    token: str
    #: Empty if the circuit is idle.
    call: str = ""
    outgoing: bool = False
    stage: Stage = Stage.UNANSWERED


class Seize(_ToneMail, frozen=True, tag=34):
    cic: int
    #: Any name that is never used again.
    call: str
    expires: float
    #: Only No. 4 has two seizing signals.
    transit: bool = False
    #: No. 4: the register is an earlier exchange's. The link seizes once the other leg's circuit is connected through.
    through: bool = False


class Dial(_ToneMail, frozen=True, tag=35):
    """All that the outgoing register holds so far, with KP or X, and ST. The link sends it as the far end invites."""

    cic: int
    call: str
    codes: tuple[int, ...]
    #: No. 4: how many of them are the country code, which a terminal proceed-to-send does not ask for.
    country: int = 0


class Say(IntEnum):
    CLEAR_FORWARD = 1
    FORWARD_TRANSFER = 2
    #: No. 4, after a transit seizing: acknowledge digit number `count` with y, or with x.
    MORE = 3
    ENOUGH = 4
    #: The next four release the incoming register. No. 5 has no number-received signal, so there it only does that.
    NUMBER_RECEIVED = 6
    BUSY_FLASH = 7
    #: No. 5 bis: the backward register signal numbered `count`.
    BACKWARD = 8
    ANSWER = 9
    CLEAR_BACK = 10
    #: No. 4, at the incoming end, with no call. It waits until the circuit is idle.
    BLOCKING = 11
    UNBLOCKING = 12


class Signal(_ToneMail, frozen=True, tag=36):
    """A clear-forward may name a new call, to reset an idle circuit."""

    cic: int
    call: str
    say: Say
    #: A clear-forward, forward transfer, blocking or unblocking goes again only with a higher count.
    count: int = 0


class Join(IntEnum):
    SPEECH = 0
    #: No. 4 in transit: the tones pass too, both ways (Q.128 §4.5.2).
    THROUGH = 1
    #: Both legs are No. 5 or No. 5 bis, so the answer is overlap-compelled (Q.141 §2.1.7 b).
    TANDEM = 2


class Party(Struct, frozen=True, array_like=True, gc=False):
    """Where the other leg has its RTP."""

    host: str
    port: int
    #: 8 for A-law, or 0 for µ-law.
    payload: int
    #: Whether it wants to hear the circuit.
    listens: bool = True


class Connect(_ToneMail, frozen=True, tag=37):
    """The call's speech path, at any time. The link opens it when the register has released."""

    cic: int
    call: str
    party: Party | None
    join: Join = Join.SPEECH


class Play(_ToneMail, frozen=True, tag=38):
    """Once the register has released, a tone in place of the other leg's speech. 0 Hz ends it."""

    cic: int
    call: str
    hertz: int
    #: Milliseconds on, off, on and so forth, over and over. Empty for a steady tone.
    cadence: tuple[int, ...] = ()
    dbm0: float = -10.0
    #: It sounds only from the first of these to the second, in milliseconds of an open speech path.
    between: tuple[int, int] | None = None
    #: After so many milliseconds, a test tone from the far end is news.
    measure_after: int | None = None


CallOrder = Seize | Dial | Signal | Connect | Play
ToneOrder = Poll | Restore | CallOrder
FromToneLink = ToneNews | Untold
