"""All that is known about one circuit. This is what the store keeps, so a new field goes last, with a default."""

from enum import IntEnum, StrEnum

from msgspec import Struct

from trunkline.calls.clock import NEVER as NEVER
from trunkline.calls.events import Release
from trunkline.calls.legs import IncomingLeg, OutgoingLeg, Wait
from trunkline.circuits.endpoint import Endpoint
from trunkline.mail import Block


class Phase(IntEnum):
    """The call on a circuit. IN is a call from the far exchange, OUT is one to it."""

    IDLE = 0
    IN_ADDRESS = 1
    IN_ALERTING = 2
    IN_ANSWERED = 3
    OUT_ADDRESS = 4
    OUT_ALERTING = 5
    OUT_ANSWERED = 6
    #: We have sent REL or CLF.
    RELEASING = 7
    #: TUP: the call is over, and only the calling end may clear the circuit.
    IN_CLEARED = 8
    #: A continuity check failed, and the far exchange is to repeat it.
    IN_RECHECK = 9
    IN_LOOPED = 10
    #: Our continuity check failed, and we are to repeat it.
    OUT_RECHECK = 11
    OUT_TESTING = 12
    #: Our IAM waits for the gateway, so the far exchange still takes the circuit for idle.
    OUT_CONNECTING = 13


class Action(IntEnum):
    RESET = 0
    BLOCK = 1
    UNBLOCK = 2


class Alarm(StrEnum):
    """A standing "alert maintenance" of the standards."""

    RESET_UNANSWERED = "reset is not acknowledged"
    BLOCK_UNANSWERED = "blocking is not acknowledged"
    UNBLOCK_UNANSWERED = "unblocking is not acknowledged"
    RELEASE_UNANSWERED = "release is not acknowledged"
    QUERY_UNANSWERED = "circuit query is not answered"
    BLOCKED_LONG = "blocked for maintenance for a long time"
    FAULT_BLOCKED = "blocked for a hardware or software fault"
    CONTINUITY_FAILED = "continuity check keeps failing"
    UNEQUIPPED = "the far exchange does not have this circuit"
    CARRIER_DOWN = "the carrier is interrupted"
    GATEWAY_DOWN = "the media gateway is silent or out of service"
    TEST_FAILED = "the circuit failed a test call"
    NOT_CLEARED = "the calling exchange does not clear the circuit"


class Tester(IntEnum):
    WE = 1
    THEY = 2


class Request(Struct, array_like=True, gc=False):
    """A reset, block or unblock that we repeat until it is acknowledged. Its first circuit keeps it."""

    action: Action
    reason: Block
    #: How many more circuits the message covers. 0 is the single-circuit signal.
    span: int
    #: The circuits that still wait, one bit each.
    mask: int
    #: 0 while the far exchange cannot be reached, or a reset waits for its turn.
    repeat_at: float = 0.0
    alarm_at: float = 0.0
    alarmed: bool = False


class Circuit(Struct, array_like=True, gc=False):
    cic: int
    phase: Phase = Phase.IDLE
    leg: IncomingLeg | OutgoingLeg | None = None
    #: Deadlines by timer name. These end with the call; those in `watch` do not.
    timers: dict[str, float] = {}
    watch: dict[str, float] = {}
    #: The release that we repeat while RELEASING.
    release: Release | None = None
    #: ISUP: a message that waits for its second segment.
    segment: bytes = b""
    local: set[Block] = set()
    remote: set[Block] = set()
    #: Local blocks whose removal is not acknowledged yet.
    lifting: set[Block] = set()
    resetting: bool = False
    requests: list[Request] = []
    alarms: set[Alarm] = set()
    idle_since: float = 0.0
    unequipped: bool = False
    carrier_down: bool = False
    #: The local hardware block is there because of the carrier, and goes when it is back.
    carrier_blocked: bool = False
    failed_checks: int = 0
    #: TUP: our last word to the caller was CBK.
    cleared_back: bool = False
    #: The call comes from a store that may have lost its end, and the far exchange is still to be asked.
    doubted: bool = False
    #: None in a group that has no gateway.
    endpoint: Endpoint | None = None
    #: The local maintenance block is there because the circuit drains, and goes if the file gets the circuit back.
    drain_blocked: bool = False
    #: SSUTR2: whose test call failed. That lasts until one passes, or until a reset.
    failed_test: Tester | None = None
    #: SSUTR2, of the call that it has: ACF said "subscriber free", and RAU is to end it with no wait for NRP.
    callee_free: bool = False
    clear_back_ends: bool = False

    @property
    def barred(self) -> bool:
        """Supervision keeps new outgoing calls off this circuit."""
        if self.endpoint is not None and self.endpoint.unfit:
            return True
        if (self.local and self.local != {Block.INCOMING}) or self.failed_test:
            return True
        return bool(self.remote or self.lifting or self.resetting or self.unequipped or self.carrier_down)

    @property
    def reset_waits(self) -> bool:
        """The sweep of an endpoint may take the far exchange's connection, so the reset must come after it."""
        return self.endpoint is not None and self.endpoint.sweep and self.endpoint.shared

    @property
    def testable(self) -> bool:
        return self.phase in (Phase.IDLE, Phase.OUT_RECHECK) and not self.resetting

    @property
    def condition(self) -> str:
        """In a word: busy, resetting, blocked or idle, whichever is first true."""
        if self.phase is not Phase.IDLE:
            return "busy"
        return "resetting" if self.resetting else "blocked" if self.barred or self.local else "idle"

    def deadline(self) -> float:
        """When the next of its timers expires. Infinity if none runs."""
        deadlines = [NEVER, *self.timers.values(), *self.watch.values()]
        if type(self.leg) is IncomingLeg and self.leg.wait is not _NO_WAIT:
            deadlines.append(self.leg.deadline)
        for request in self.requests:
            deadlines += request.repeat_at or NEVER, request.alarm_at or NEVER
        if self.endpoint is not None:
            deadlines.append(self.endpoint.deadline())
        return min(deadlines)


_NO_WAIT = Wait.NOTHING
