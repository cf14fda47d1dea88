"""All that is known about one line. This is what the store keeps, so a new field goes last, with a default."""

from google.protobuf.message import DecodeError, Message
from msgspec import Struct

from trunkline.calls.clock import NEVER
from trunkline.calls.events import Call
from trunkline.calls.legs import IncomingLeg, Leg, OutgoingLeg, Wait
from trunkline.calls.records import CallRecord
from trunkline.calls.sealed import Seal
from trunkline.v1 import lines_pb2
from trunkline.v1.ect_pb2 import PlanTransferResponse
from trunkline.v1.lines_pb2 import CALL_STATE_ENDED, CALL_STATE_UNSPECIFIED
from trunkline.v1.mcid_pb2 import McidReport
from trunkline.v1.subscribers_pb2 import Subscriber
from trunkline.wire.numbers import Number

FORMAT = 1


class Asker(Struct, frozen=True, array_like=True, gc=False):
    """Who waits for the outcome of a request."""

    stream: str
    request: int
    #: It is the phone of the line that `stream` names.
    phone: bool = False


class Asked(Struct, frozen=True, array_like=True, gc=False):
    """A question that a service has not answered yet."""

    method: str
    request: bytes


class Transfer(Struct, array_like=True, gc=False):
    """One that is under way. The line on which it was asked for keeps it."""

    asker: Asker
    plan: PlanTransferResponse | None = None
    #: Of the loop check, and the verdict that has come on each line.
    reference: int | None = None
    verdicts: dict[str, int] = {}


class Diversion(Struct, frozen=True, array_like=True, gc=False):
    """How a call was forwarded. Both of its lines keep this."""

    to: Number
    reason: int
    notify: int


class Line(Struct, array_like=True, gc=False, tag=1):
    slot: int
    #: An `IncomingLeg` for a call that the subscriber dials or forwards. None once the network's side has ended.
    leg: IncomingLeg | OutgoingLeg | None
    call: Call
    #: All that the application is told. Its state is unspecified while it knows nothing of the call.
    view: lines_pb2.Call
    #: As it was when the call began. None until the store has given it.
    profile: Subscriber | None = None
    timers: dict[str, float] = {}
    asked: Asked | None = None
    questions: int = 0
    #: The request that a dialled call came from, until the call is routed.
    dial: lines_pb2.Dial | None = None
    #: It counts toward the subscriber's being busy.
    engaged: bool = False
    #: An incoming call's record as it began, for a report after its leg has gone.
    origin: CallRecord | None = None
    identity_asked: bool = False
    no_reply_after: float = 0.0
    subaddress: bytes = b""
    #: What a transfer needs to know of the far party (Q.732.7 §7.5.2.1.1.1 and §7.5.2.1.1.3).
    remote: Number | None = None
    delay_ms: int = 0
    echo_controlled: bool = False
    #: Where the call has been forwarded to, until that party's network says whether the caller may be shown it.
    forwarded_to: Number | None = None
    #: The line that it is joined to, or that a transfer under way would join it to.
    twin: str = ""
    intended: str = ""
    transfer: Transfer | None = None
    diversion: Diversion | None = None
    echo_above_ms: int | None = None
    #: Malicious call identification: when the call was last reported, as a `Moment`, and what the network has said.
    reported: int = 0
    earlier_trunk: str = ""
    held_at_origin: bool = False
    #: The called side has asked us to hold the connection if our caller hangs up, and when that happened.
    holds_for_far: bool = False
    cleared_at: float | None = None
    #: The call is a SIP phone's and no application's, and the leg toward that phone while it lasts.
    by_phone: bool = False
    phone: Leg | None = None
    #: A phone's transfer to a number: on its own line, the new call's; on that one, the phone's.
    referred_to: str = ""
    referred_by: str = ""
    transfer_asked: bool = False

    @property
    def id(self) -> str:
        return self.view.id

    @property
    def dialled(self) -> bool:
        return self.origin is None

    @property
    def services(self) -> Subscriber:
        return self.profile or _NO_SERVICES

    @property
    def attended(self) -> bool:
        """The application has the call."""
        return self.view.state not in (CALL_STATE_UNSPECIFIED, CALL_STATE_ENDED)

    @property
    def answered(self) -> bool:
        return self.leg is not None and self.leg.record.answered is not None

    @property
    def held_for_operator(self) -> bool:
        """Q.724 §10.5.4: at either end, only someone else can release it."""
        held = self.cleared_at is not None or (self.view.identified and self.services.mcid.hold)
        return held and self.leg is not None and not self.twin

    def deadline(self) -> float:
        routing = self.leg.deadline if type(self.leg) is IncomingLeg and self.leg.wait is not Wait.NOTHING else NEVER
        return min([routing, *self.timers.values()])


class Report(Struct, array_like=True, gc=False, tag=2):
    """One that the MCID service has not taken yet. It is stored among the lines, and outlives its own."""

    slot: int
    content: McidReport


_NO_SERVICES = Subscriber()


def _parse(kind: type[Message], octets: bytes) -> Message:
    try:
        return kind.FromString(octets)
    except DecodeError as error:
        raise ValueError(error) from None  # which msgspec reports as its own


_SEAL = Seal(Line | Report, FORMAT, enc_hook=lambda message: message.SerializeToString(), dec_hook=_parse)
encode = _SEAL.encode


def decode(slot: int, record: bytes) -> Line | Report | None:
    """None if the record cannot be trusted."""
    stored: Line | Report | None = _SEAL.open(record)
    return stored if stored and stored.slot == slot else None
