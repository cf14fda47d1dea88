"""The two halves of a call. Each is stored with the circuit that it occupies."""

from enum import IntEnum

from msgspec import Struct

from trunkline.calls.events import Call, Indicators, InformationReply, InformationRequest, Relayed
from trunkline.calls.records import CallRecord
from trunkline.wire.numbers import Number


class Leg(Struct, array_like=True, gc=False):
    id: str
    #: The incoming leg writes its copy out. The outgoing leg does so only if the incoming one is lost.
    record: CallRecord
    #: The other leg and its trunk group, while there is one.
    partner: str = ""
    partner_group: str = ""
    #: A request for information that has not been answered yet.
    asked: InformationRequest | None = None


class Wait(IntEnum):
    """What an incoming leg's one routing deadline is for."""

    NOTHING = 0
    NEEDED_DIGITS = 1
    POSSIBLE_DIGITS = 2
    OUTGOING_GROUP = 3


class Walk(Struct, array_like=True, gc=False):
    """Progress along a route. It copies what it needs, so a change of routes does not disturb it."""

    #: The called number after the route's stripping and adding.
    number: Number
    #: The route's greatest length, counted before that.
    most: int
    via: list[str]
    reroute_on: tuple[int, ...]
    offers: int = 0
    avoid: tuple[int, ...] = ()


class Meter(Struct, array_like=True, gc=False):
    """A leg's place in a system whose charging messages are numbered, and are acknowledged one at a time."""

    #: Of the latest message, sent or received. 0 before the first.
    number: int = 0
    #: What the message that waits for its acknowledgement holds: units, or else a change of tariff.
    units: int = 0
    tariff: bytes | None = None
    #: A change of tariff that has yet to be sent. A later one replaces it.
    next_tariff: bytes | None = None

    @property
    def waiting(self) -> bool:
        return bool(self.units) or self.tariff is not None


class IncomingLeg(Leg, tag=1):
    call: Call = Call(Number(""))
    #: From routing until address complete, after which the call can no longer move.
    walk: Walk | None = None
    wait: Wait = Wait.NOTHING
    deadline: float = 0.0
    #: Backward events that must wait for the continuity signal (Q.724 §1.6).
    withheld: tuple[Relayed, ...] = ()
    #: What address complete told the caller.
    indicators: Indicators | None = None
    #: Requests that came while `asked` was open.
    queued: InformationRequest | None = None
    #: From the first request to identify a malicious call: what earlier exchanges have added to the number.
    traced: InformationReply | None = None
    #: The previous exchange holds the connection when the caller hangs up (Q.724 §10.5.4).
    held: bool = False
    #: On an untrusted group: the last number of the party on our side was restricted. None before any.
    anonymous: bool | None = None
    meter: Meter | None = None


class Echo(IntEnum):
    """Our half echo suppressor on a circuit (Q.724 §12)."""

    NONE = 0
    #: Reserved, until the previous exchange says whether it inserts one.
    OUTGOING_RESERVED = 1
    #: Reserved, until address complete says whether a later exchange has inserted one.
    INCOMING_RESERVED = 2


class OutgoingLeg(Leg, tag=2):
    #: The IAM promised a continuity signal. It goes when neither our tone test nor an earlier one is pending.
    testing: bool = False
    checking: bool = False
    echo: Echo = Echo.NONE
    #: We won a dual seizure, so the rest of the far exchange's own set-up may still arrive.
    won_glare: bool = False
    #: An IDR that has not been answered yet. An INR may be open at the same time, in `asked`.
    identifying: InformationRequest | None = None
    #: The held caller hung up before the circuit could say so.
    caller_cleared: bool = False
    #: As in `IncomingLeg`.
    anonymous: bool | None = None
    meter: Meter | None = None
