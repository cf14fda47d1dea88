"""Call events: all that one leg can tell another, in words that belong to no signalling system.

Events wait in mailboxes and sit inside stored circuits, so their tags and the order of their fields
are a stored format. A new field goes last, with a default.
"""

from enum import IntEnum

from msgspec import Struct

from trunkline.calls.records import CallRecord, Party
from trunkline.wire.causes import Cause
from trunkline.wire.numbers import Number
from trunkline.wire.tup import TrunkIdentity

#: ISUP parameters that we do not interpret, as (code, contents), for the next ISUP leg.
Carried = tuple[tuple[int, bytes], ...]


class Category(IntEnum):
    """The calling party's category (Q.763 §3.11). 1 to 8 are operators, by language."""

    UNKNOWN = 0
    NATIONAL_OPERATOR = 9
    ORDINARY = 10
    PRIORITY = 11
    TEST_CALL = 13


class Bearer(IntEnum):
    """The transmission medium requirement (Q.763 §3.54)."""

    SPEECH = 0
    UNRESTRICTED_64K = 2
    AUDIO = 3


class Charge(IntEnum):
    NO_INDICATION = 0
    NO_CHARGE = 1
    CHARGE = 2


class News(IntEnum):
    """Generic notifications (Q.763 §3.25, Q.732.7 table 7-4)."""

    TRANSFER_ALERTING = 0x69
    TRANSFER_ACTIVE = 0x6A
    REMOTE_HOLD = 0x79
    REMOTE_RETRIEVAL = 0x7A
    DIVERTING = 0x7B


class LoopVerdict(IntEnum):
    """Q.732.7 §7.4 iv."""

    INSUFFICIENT_INFORMATION = 0
    NO_LOOP = 1
    SIMULTANEOUS_TRANSFER = 2


class Retry(IntEnum):
    """What an outgoing leg that gives up asks of the incoming one."""

    BY_CAUSE = 0
    NEXT_GROUP = 1
    ANOTHER_CIRCUIT = 2


class Event(Struct, frozen=True, array_like=True, gc=False):
    pass


class Call(Event, frozen=True, tag=1):
    """What the caller asks for."""

    called: Number
    #: No more digits will follow.
    complete: bool = False
    calling: Number | None = None
    category: int = Category.ORDINARY
    bearer: int = Bearer.SPEECH
    satellites: int = 0
    #: An outgoing half echo suppressor is in the path.
    echo_suppressed: bool = False
    #: A continuity check is under way on an earlier circuit, and `Continuity` will follow.
    checking: bool = False
    international: bool = False
    #: The call has crossed a system other than No. 7.
    interworked: bool = False
    hops: int | None = None
    delay_ms: int | None = None
    original_called: Number | None = None
    redirected: bool = False
    #: A closed user group call: whether outgoing access is allowed, and the interlock code.
    user_group: tuple[bool, bytes] | None = None
    #: ISUP's forward call indicators, if the call came by ISUP.
    isup_indicators: int | None = None
    carried: Carried = ()
    #: The cause with which any system but ISUP must refuse the call.
    needs_isup: Cause | None = None
    #: It came by a system that lets a call be forwarded only once (Q.724 §10.4.1).
    forwards_once: bool = False
    #: The caller's offer. None if it has no speech path, and empty if it wants the called side to offer: see `Media`.
    sdp: bytes | None = None
    #: Only between the lines and the phones' trunk group: the subscriber whose phone calls, or is called.
    subscriber: str = ""
    #: The codes of its IAM's optional parameters, in the order in which they came.
    isup_order: bytes = b""
    #: How many digits its IAM had, if no end of pulsing followed them.
    isup_unended: int | None = None
    #: No. 4: these are only the routing digits, and the first register will send the address itself (Q.126).
    end_to_end: bool = False
    #: An earlier exchange wanted an outgoing half echo suppressor, and had none (Q.115 §3.6).
    needs_echo_control: bool = False


class Setup(Event, frozen=True, tag=2):
    """The offer of a call to an outgoing trunk group."""

    call: Call
    group: str
    #: When the incoming leg stops waiting. A later seizure would only ring a ghost.
    expires: float
    #: Circuits on which this call has already failed.
    avoid: tuple[int, ...]
    #: With `group` and `call`, these let the outgoing leg write the call record if the incoming one is lost.
    cic: int
    dialled: str
    started: float
    trace: str | None = None


class Seized(Event, frozen=True, tag=3):
    cic: int


class Digits(Event, frozen=True, tag=4):
    digits: str
    complete: bool = False
    carried: Carried = ()


class Continuity(Event, frozen=True, tag=5):
    passed: bool = True


class Indicators(Struct, frozen=True, array_like=True, gc=False):
    """What the called side says of itself."""

    charge: int = Charge.NO_INDICATION
    free: bool = False
    payphone: bool = False
    #: An incoming half echo suppressor is in the path.
    echo_suppressed: bool = False
    interworked: bool = False
    #: The other bits of ISUP's backward call indicators, if these came by ISUP.
    isup_bits: int = 0


class AddressComplete(Event, frozen=True, tag=6):
    indicators: Indicators
    forwarded: bool = False
    carried: Carried = ()


class Progress(Event, frozen=True, tag=7):
    #: Q.763 §3.21: 1 alerting, 2 progress, 3 in-band information, 4 to 6 forwarded.
    event: int
    carried: Carried = ()


class Answer(Event, frozen=True, tag=8):
    indicators: Indicators | None = None
    carried: Carried = ()


class Suspend(Event, frozen=True, tag=9):
    by_network: bool
    carried: Carried = ()


class Resume(Event, frozen=True, tag=10):
    by_network: bool
    carried: Carried = ()


class ForwardTransfer(Event, frozen=True, tag=11):
    """The controlling operator calls for assistance."""

    carried: Carried = ()


class InformationRequest(Event, frozen=True, tag=12):
    calling: bool = False
    category: bool = False
    original_called: bool = False
    malicious: bool = False
    hold: bool = False
    echo_suppressor: bool = False
    #: It came as ISUP's IDR, so the reply goes as IRS.
    identification: bool = False


class InformationReply(Event, frozen=True, tag=13):
    calling: Number | None = None
    category: int | None = None
    original_called: Number | None = None
    malicious: bool = False
    hold: bool = False
    echo_suppressor: bool = False
    #: From an exchange that lacks the calling number: where the call came in (Q.724 §10.5.3).
    trunk: TrunkIdentity | None = None
    carried: Carried = ()

    def only(self, asked: InformationRequest) -> "InformationReply":
        """Without what nobody asked for (Q.724 §1.18 g)."""
        return InformationReply(
            self.calling if asked.calling else None,
            self.category if asked.category else None,
            self.original_called if asked.original_called else None,
            self.malicious and asked.malicious,
            self.hold and asked.hold,
            self.echo_suppressor and asked.echo_suppressor,
            self.trunk if asked.malicious else None,
            self.carried if asked.malicious else (),
        )


class Tunnelled(Event, frozen=True, tag=14):
    """A whole message that means nothing to a transit exchange, for a next leg of the same system."""

    protocol: str
    octets: bytes


class Release(Event, frozen=True, tag=15):
    cause: Cause
    by: Party = Party.EXCHANGE
    #: Why the exchange released, for the call record.
    reason: str = ""
    retry: Retry = Retry.BY_CAUSE
    carried: Carried = ()
    #: The TUP message that ended the call, for a next TUP leg: it says more than its cause does.
    tup_signal: bytes = b""
    #: When the party cleared, if the message was held up on its way to us.
    when: float | None = None
    #: The SIP response that ended the call, for a next SIP leg: it too says more than its cause does.
    sip_status: int = 0


class Audit(Event, frozen=True, tag=16):
    """Are you still there? Only a leg that is not answers, with `Gone`."""

    group: str
    answered: bool = False


class Gone(Event, frozen=True, tag=17):
    pass


class Notification(Event, frozen=True, tag=18):
    """News of a supplementary service, for the far party."""

    #: Q.763 §3.25, as in `News`. None if it only brings a subaddress.
    news: int | None
    #: After a transfer, the party that is there now.
    number: Number | None = None
    carried: Carried = ()


class LoopCheck(Event, frozen=True, tag=19):
    """Q.732.7 §7.5.2.1.1.2.1: would a transfer join a connection to itself?"""

    reference: int
    #: As in `LoopVerdict`. None in the request.
    verdict: int | None = None


class CallerCleared(Event, frozen=True, tag=20):
    """The caller has hung up, but the connection is held for identification (Q.724 §10.5.4)."""


class EchoControlNeeded(Event, frozen=True, tag=21):
    """A transfer has made the connection long, and this leg's end of it has no echo control (Q.732.7 §7.5.2.1.1.3)."""


class Step(IntEnum):
    OFFER = 0
    ANSWER = 1
    #: The offer is not taken, and the session stays as it was.
    REFUSAL = 2
    #: Please make an offer.
    REQUEST = 3


class Media(Event, frozen=True, tag=22):
    """The legs agree on the speech path by offer and answer (RFC 3264), and the exchange carries none of it.

    Every offer gets an answer or a refusal, and every request an offer or a refusal. `Call.sdp` is the first offer,
    or if it is empty the first request. Until the call is answered a later answer replaces an earlier one, as when the
    call is forwarded. A leg with no speech path gives an empty description.
    """

    step: Step
    sdp: bytes = b""
    #: Of a refusal, as in SIP.
    status: int = 0

    @classmethod
    def first(cls, call: Call) -> "Media | None":
        """What a set-up stands for."""
        return None if call.sdp is None else cls(Step.OFFER if call.sdp else Step.REQUEST, call.sdp)

    def silence(self) -> "Media | None":
        """What a leg with no speech path replies."""
        return {Step.OFFER: Media(Step.ANSWER), Step.REQUEST: Media(Step.OFFER)}.get(self.step)


class TransferRequest(Event, frozen=True, tag=23):
    """From a phone to its line: join this call to the one on another of its legs, or else to a new one."""

    other_leg: str
    number: str = ""


class TransferOutcome(Event, frozen=True, tag=24):
    #: Empty if it is done.
    refusal: str = ""


class Units(Event, frozen=True, tag=25):
    """The called side charges the caller. Both figures count from the start of the call, so a repeat adds nothing."""

    total: int
    #: Of those, how many the called side knows to be acknowledged.
    acknowledged: int = 0


class UnitsAcknowledged(Event, frozen=True, tag=26):
    """So many are in the call record. A charge that fails has no event of its own: it ends the call."""

    total: int
    #: The previous exchange has acknowledged them. Otherwise the caller's system has no way to tell it.
    passed_on: bool = False


class Tariff(Event, frozen=True, tag=27):
    """The called side names its tariff, in terms that only its own network knows."""

    octets: bytes
    #: It replaces an earlier one, during the call.
    change: bool = False


class Between(IntEnum):
    USER_AND_SERVICE = 0
    USERS = 1
    END_EXCHANGES = 2


class UserMessage(Event, frozen=True, tag=28):
    """Octets from one end of the call to the other, in either direction. Nothing acknowledges them."""

    octets: bytes
    between: Between = Between.USER_AND_SERVICE


Relayed = (
    Setup
    | Seized
    | Digits
    | Continuity
    | AddressComplete
    | Progress
    | Answer
    | Suspend
    | Resume
    | ForwardTransfer
    | InformationRequest
    | InformationReply
    | Tunnelled
    | Release
    | Audit
    | Gone
    | Notification
    | LoopCheck
    | CallerCleared
    | EchoControlNeeded
    | Media
    | TransferRequest
    | TransferOutcome
    | Units
    | UnitsAcknowledged
    | Tariff
    | UserMessage
)


class Envelope(Struct, frozen=True, array_like=True, gc=False, tag=1):
    """An event on its way between two legs.

    A leg's id starts with its call's, and neither is ever reused, so a late event finds no one.
    """

    to: str
    sender: str
    event: Relayed
    #: An outgoing leg's last envelope has its copy of the call record, in case the incoming leg is lost.
    record: CallRecord | None = None


def failure(cause: int, reason: str, retry: Retry = Retry.BY_CAUSE) -> Release:
    """A release that this exchange decides on."""
    return Release(Cause(cause), Party.EXCHANGE, reason, retry)
