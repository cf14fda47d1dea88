"""All that waits in a mailbox: what links, trunk groups, the media side and operators send each other.

Like call events, these are a stored format: tags are never reused, and a new field goes last, with a default.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import Generic, TypeVar

import msgspec
from msgspec import Struct

from trunkline.calls.events import Envelope
from trunkline.calls.history import Page
from trunkline.calls.records import CallRecord
from trunkline.config.model import AnyGroup
from trunkline.config.sip import SipGroup
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics
from trunkline.tone_mail import FromToneLink, ToneOrder
from trunkline.wire.causes import Q850, Cause


class Mail(Struct, array_like=True, gc=False):
    pass


class Received(Mail, tag=2):
    """Messages from the far exchange, each as its CIC and its octets from the type onward."""

    messages: list[tuple[int, bytes]]
    #: When they reached the link. 0 if that is not known.
    when: float = 0.0


class Path(Struct, frozen=True, array_like=True, gc=False):
    """One way to a far exchange: an active association of a link. Its token is never reused."""

    link: str
    association: str


class Shared(Mail, tag=3):
    """A range message that other trunk groups get too. Each answers with its `Part`."""

    path: Path
    token: int
    cic: int
    octets: bytes


class Reach(Mail, tag=4):
    """The associations of one link that now reach the group's far exchange."""

    link: str
    associations: tuple[str, ...]
    #: Not news from the link, but what a new owner of the group found in the store.
    at_takeover: bool = False


class Congested(Mail, tag=5):
    """The signalling route to the far exchange is congested (SCON)."""


class Outage(Mail, tag=6):
    """The far exchange's user part is unavailable (DUPU)."""

    #: It has no such user part at all, so testing for its return is pointless.
    unequipped: bool = False


class Order(StrEnum):
    BLOCK = "block"
    UNBLOCK = "unblock"
    RESET = "reset"
    QUERY = "query"
    TEST = "test"
    CARRIER_DOWN = "carrier down"
    CARRIER_UP = "carrier up"


class Block(StrEnum):
    """Why a circuit is blocked. Each reason is set and lifted on its own."""

    MAINTENANCE = "maintenance"
    HARDWARE = "hardware"
    SOFTWARE = "software"
    #: Against our own calls alone, so the far exchange is not told (GTX7 §2.2.13).
    OUTGOING = "outgoing"
    #: Against the far exchange's calls alone (GTX7 §2.2.14).
    INCOMING = "incoming"
    #: A fault for which calls are released in the usual way, and which is signalled as maintenance (GTX7 §2.2.12).
    SYSTEM = "system"


class Command(Mail, tag=7):
    """An operator's order for some circuits."""

    order: Order
    cics: tuple[int, ...]
    reason: Block = Block.MAINTENANCE

    def objection(self, group: AnyGroup) -> str | None:
        """Why the trunk group cannot obey, if it cannot."""
        if strangers := set(self.cics).difference(group.cics):
            return f"trunk group {group.name} has no CIC {format_cics(strangers)}"
        if isinstance(group, SipGroup):
            fits = self.order in (Order.BLOCK, Order.UNBLOCK, Order.RESET) and self.reason is Block.MAINTENANCE
            return (
                None
                if fits
                else f"the channels of the SIP group {group.name} can only be blocked for maintenance, or reset"
            )
        if isinstance(group, ToneGroup):
            if self.order is Order.TEST and group.direction == "incoming":
                return f"trunk group {group.name} is incoming, so only the far exchange can make a test call on it"
            known = self.order in (Order.BLOCK, Order.UNBLOCK, Order.RESET, Order.TEST)
            if known and self.reason is Block.MAINTENANCE:
                return None
            return f"the tone circuits of {group.name} can only be blocked for maintenance, reset or tested"
        if self.order is Order.TEST and not (group.media or group.simulated_media):
            return f"trunk group {group.name} is signalling only, so it cannot make a continuity check"
        if self.order is Order.QUERY and group.protocol != "isup":
            return f"only ISUP has a circuit query, and trunk group {group.name} speaks {group.protocol.upper()}"
        if self.reason is Block.SOFTWARE and group.protocol == "isup":
            return "ISUP blocks for maintenance or hardware, not for software"
        if self.reason is Block.INCOMING and group.protocol == "isup":
            return "ISUP cannot block only incoming calls, since our own next call would lift the block"
        if {self.reason, group.direction} == {"incoming", "outgoing"} and self.order is Order.BLOCK:
            return f"trunk group {group.name} has no {self.reason} calls to block"
        if self.order is Order.TEST and group.direction == "incoming":
            return f"trunk group {group.name} is incoming, so only the far exchange can test it"
        return None


class Suspect(Mail, tag=8):
    """A trunk group has lost circuits. Legs with a partner there should ask whether it still exists."""

    group: str
    #: The store has lost data, so what the group has lately sent may not have arrived.
    mail_lost: bool = False


class ToneResult(Mail, tag=9):
    """From the media side: whether the check tone came back."""

    cic: int
    heard: bool


class Refused(Mail, tag=10):
    """An initial address message that the link refused by itself, with `REFUSAL`, while the store was away."""

    cic: int
    octets: bytes
    when: float


REFUSAL = Cause(Q850.SWITCHING_EQUIPMENT_CONGESTION)


class Renumbered(Mail, tag=11):
    """Subscribers' numbers have come or gone. To repeat it changes nothing."""

    added: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    #: Too many to list: the actor reads the whole directory from the store again.
    reread: bool = False


class FromLine(Mail, tag=12):
    """An application's `AttachRequest`, and the token of its stream."""

    stream: str
    request: bytes


class Detached(Mail, tag=13):
    """These subscribers' stream has ended. None means every stream, since the API has started afresh."""

    subscribers: tuple[str, ...] | None


class Absent(Mail, tag=14):
    """No application is there to be offered this call."""

    call: str


class Advice(Mail, tag=15):
    """A service's response to a `Question`, or why there is none."""

    ticket: str
    response: bytes | None
    trouble: str = ""
    #: Which service was asked, and how long it took.
    service: str = ""
    seconds: float = 0.0


class ReleaseHeld(Mail, tag=16):
    """The operator ends a connection that is held for identification."""

    call: str


class Packet(Mail, tag=17):
    """One SIP or MGCP message, and where it came from."""

    link: str
    host: str
    port: int
    octets: bytes
    #: When it reached the link.
    when: float = 0.0


class Undeliverable(Mail, tag=18):
    """A SIP request of ours for which the link could get no connection or no address."""

    octets: bytes
    reason: str


class Sampling(Mail, tag=19):
    """Which new calls are traced: this share of all, and those from or to numbers that start with one of these."""

    share: float = 0.0
    numbers: tuple[str, ...] = ()


class EndCall(Mail, tag=25):
    """The operator releases the call of this leg, with a Q.850 cause."""

    leg: str
    cause: int


_ToLines = FromLine | Detached | Absent | Advice | ReleaseHeld
_ToTrunks = Packet | Undeliverable | Received | Shared | Reach | Congested | Outage | Command | ToneResult | Refused
ToGroup = Envelope | Suspect | Renumbered | Sampling | EndCall | _ToTrunks | _ToLines | FromToneLink


class Transmit(Mail, tag=20):
    """Messages for a far exchange. They are dropped if the association has ended."""

    association: str
    point_code: int
    user_part: int
    messages: list[tuple[int, bytes]]


class Part(Mail, tag=21):
    """One trunk group's acknowledgement of a `Shared` message, with zeros for the other groups' circuits."""

    association: str
    token: int
    octets: bytes


class Send(Mail, tag=23):
    """One SIP or MGCP message. The host may be a name."""

    host: str
    port: int
    octets: bytes
    #: A link that gets to it later than this drops it.
    expires: float
    #: Over TCP or TLS, with no connection to that port: the port to connect to. 0 makes none.
    connect_to: int = 0


ToLink = Transmit | Part | Send | ToneOrder


class ToLine(Mail, tag=22):
    """An `AttachResponse`, for the API to pass on."""

    #: The stream that asked, for an outcome. Any other response goes to the stream that has the subscriber.
    stream: str
    subscriber: str
    response: bytes
    #: The call, if this is its offer. With no application there, the API answers `Absent`.
    offer: str = ""


class Errand(Mail, tag=24):
    """A phone's `Forward` request, for the API, which answers with `Advice` that holds the `Outcome`."""

    ticket: str
    subscriber: str
    request: bytes


class Question(Struct, frozen=True, gc=False):
    """A request for a service. It is never stored: a new owner asks again."""

    ticket: str
    service: str
    method: str
    request: bytes
    #: For a traced call, the W3C `traceparent`.
    parent: str = ""


class Device(StrEnum):
    """What the media side can attach to a circuit."""

    NOTHING = "nothing"
    TONE_TEST = "tone test"
    LOOP = "loop"
    OUTGOING_ECHO_SUPPRESSOR = "outgoing half echo suppressor"
    INCOMING_ECHO_SUPPRESSOR = "incoming half echo suppressor"


class MediaRequest(Struct, frozen=True, gc=False):
    cic: int
    device: Device
    #: False takes the device off again. `Device.NOTHING` takes everything off.
    attach: bool = True


FORMAT = 1
#: A stream entry holds about this many messages at most, which bounds the work of a turn.
BATCH = 256

T = TypeVar("T")
_encode = msgspec.msgpack.Encoder().encode


def pack(items: Sequence[object]) -> list[bytes]:
    """Mail, or call records, as stream entries: the format version and a msgpack list."""
    entries, start, weight = [], 0, 0
    for at, item in enumerate(items, 1):
        weight += len(item.messages) if type(item) is Received else 1
        if weight >= BATCH or at == len(items):
            entries.append(bytes((FORMAT,)) + _encode(items[start:at]))
            start, weight = at, 0
    return entries


def pack_page(group: str, when: float, steps: Sequence[object], *speaks: object) -> bytes:
    """A turn's history as one stream entry. `speaks` are the fields of `Page` from `protocol` on."""
    return bytes((FORMAT,)) + _encode([(group, when, steps, *speaks)])


class Unreadable(ValueError):
    """A stream entry is damaged, or is from a later version."""


class Unpacker(Generic[T]):
    def __init__(self, batch: type[list[T]]) -> None:
        self._decode = msgspec.msgpack.Decoder(batch).decode

    def __call__(self, entry: bytes) -> list[T]:
        if entry[:1] != bytes((FORMAT,)):
            raise Unreadable(f"its format is {entry[:1].hex() or 'missing'}, and this version reads {FORMAT:02x}")
        try:
            return self._decode(entry[1:])
        except (msgspec.DecodeError, RecursionError) as error:
            raise Unreadable(str(error)) from None


unpack_group_mail = Unpacker(list[ToGroup])
unpack_link_mail = Unpacker(list[ToLink])
unpack_line_mail = Unpacker(list[ToLine | Errand])
unpack_records = Unpacker(list[CallRecord])
unpack_pages = Unpacker(list[Page])
