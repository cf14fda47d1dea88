"""All that a SIP trunk group stores. A new field goes last, with a default."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from msgspec import Struct

from trunkline.calls.clock import NEVER
from trunkline.calls.events import AddressComplete, Answer, Call, Media, Progress, Release
from trunkline.calls.legs import IncomingLeg, OutgoingLeg, Wait
from trunkline.calls.sealed import Seal

FORMAT = 1


class Hop(Struct, frozen=True, array_like=True, gc=False):
    link: str
    host: str
    port: int
    #: Over TCP or TLS, if that connection has gone: the port for a new one. 0 makes none.
    connect_to: int = 0


class Transaction(Struct, array_like=True, gc=False):
    method: str
    cseq: int
    branch: str
    hop: Hop
    #: What we last sent, and when it goes again.
    octets: bytes = b""
    repeat_at: float = NEVER
    interval: float = 0.0
    give_up_at: float = NEVER


class Client(Transaction):
    """A request of ours that has no final response yet."""

    proceeding: bool = False
    challenges: int = 0
    #: It carries an offer, or is an INVITE that asks for one.
    negotiates: bool = False


class Server(Transaction):
    """A request that waits for our final response, or an INVITE that waits for its ACK."""

    #: The fields that each response repeats, To last.
    head: list[tuple[str, str]] = []
    status: int = 0
    #: Those that only a 2xx has.
    on_success: list[tuple[str, str]] = []


class Phase(IntEnum):
    #: For the continuity of an earlier circuit.
    WAITING = 0
    CALLING = 1
    EARLY = 2
    CONFIRMED = 3
    ENDED = 4


class Owed(IntEnum):
    """Where offer and answer stand (RFC 3264), between the far end and the other leg."""

    NOTHING = 0
    PARTNERS_OFFER = 1
    PARTNERS_ANSWER = 2
    FAR_OFFER = 3
    FAR_ANSWER = 4


class Proposal(Struct, frozen=True, array_like=True, gc=False):
    """An offer for the far end, or a request for one."""

    media: Media
    #: The other leg waits for the outcome.
    relayed: bool
    collisions: int = 0
    #: It offers whatever has been agreed by the time that it goes.
    refresh: bool = False


class Channel(Struct, array_like=True, gc=False, tag=1):
    slot: int
    #: What all our tags and branches in this dialog start with.
    token: str
    call_id: str
    phase: Phase
    #: Where the first INVITE came from, or went.
    hop: Hop
    incoming: bool
    leg: IncomingLeg | OutgoingLeg | None = None
    #: As a circuit's CIC, while there is a leg.
    number: int = 0
    timers: dict[str, float] = {}
    # The dialog (RFC 3261 §12). `local` and `remote` are whole fields, with their tags.
    local: str = ""
    remote: str = ""
    remote_tag: str = ""
    target: str = ""
    routes: list[str] = []
    our_cseq: int = 0
    their_cseq: int = -1
    first_cseq: int = 0
    #: The far end is a phone, or is behind NAT: its requests' source is the only way to it.
    pinned: bool = False
    allows_update: bool = False
    # Transactions
    invite: Server | None = None
    update: Server | None = None
    clients: list[Client] = []
    #: Our latest ACK of a 2xx, and the CSeq of a 2xx whose ACK must bring an answer.
    ack: Transaction | None = None
    ack_due: int = 0
    # Reliable provisional responses (RFC 3262): ours, and the far end's by tag
    reliable: bool = False
    rseq: int = 0
    unacknowledged: bool = False
    their_rseq: dict[str, int] = {}
    # The session
    owed: Owed = Owed.NOTHING
    their_sdp: bytes = b""
    earlier_sdp: bytes = b""
    sent_sdp: bytes = b""
    agreed_sdp: bytes = b""
    #: The first offer and answer have both been sent reliably, so that an UPDATE may follow.
    settled: bool = False
    #: The one that is under way, and the one that waits for its turn.
    proposal: Proposal | None = None
    next_proposal: Proposal | None = None
    far_holds: bool = False
    we_hold: bool = False
    #: The session interval (RFC 4028).
    interval: int = 0
    least_interval: int = 0
    we_refresh: bool = True
    # An incoming call, until it is answered
    backlog: list[AddressComplete | Progress | Answer] = []
    description: bytes | None = None
    early_media: bool = False
    progressed: bool = False
    forks: int = 0
    # An outgoing call, until it is answered
    call: Call | None = None
    first_uri: str = ""
    last_heard: tuple[int, bool] = (0, False)
    redirects: int = 0
    #: A redirect has sent it to a host that is not our peer.
    stranger: bool = False
    #: Why the leg has ended, while the far end cannot be told yet.
    release: Release | None = None
    #: A phone's: whose, and the CSeq of its REFER that is under way.
    subscriber: str = ""
    referral: int | None = None
    #: The CSeq of the far end's latest INVITE whose transaction is over.
    finished_cseq: int = -1
    #: The answer that each early dialog has given reliably, by its tag.
    fork_sdp: dict[str, bytes] = {}

    def transactions(self) -> list[Transaction]:
        return [*filter(None, (self.invite, self.update)), *self.clients]

    def client(self, method: str) -> Client | None:
        return next((client for client in self.clients if client.method == method), None)

    def deadline(self) -> float:
        routing = self.leg.deadline if type(self.leg) is IncomingLeg and self.leg.wait is not Wait.NOTHING else NEVER
        return min([routing, *self.timers.values(), *(min(t.repeat_at, t.give_up_at) for t in self.transactions())])


class Binding(Struct, array_like=True, gc=False, tag=2):
    """Where a subscriber's phone is registered."""

    slot: int
    subscriber: str
    contact: str
    link: str
    host: str
    port: int
    expires: float
    agent: str
    call_id: str
    cseq: int

    def deadline(self) -> float:
        return self.expires


class Condition(Struct, array_like=True, gc=False, tag=3):
    """The trunk group as a whole."""

    slot: int = 0
    #: The peer does not answer OPTIONS.
    down: bool = False
    blocked: set[int] = set()

    def deadline(self) -> float:
        return NEVER


Stored = Channel | Binding | Condition
_SEAL = Seal(Stored, FORMAT, "sip")
encode = _SEAL.encode


def decode(slot: int, record: bytes) -> Stored | None:
    stored: Stored | None = _SEAL.open(record)
    return stored if stored and stored.slot == slot else None


class Survey(NamedTuple):
    """What an operator sees of a group. The sets are of channel numbers."""

    busy: set[int]
    blocked: set[int]
    down: bool
    bindings: list[Binding]


def survey(records: Mapping[int, bytes], now: float) -> Survey:
    found = [decode(slot, record) for slot, record in records.items()]
    condition = next((each for each in found if isinstance(each, Condition)), Condition())
    busy = {each.number for each in found if isinstance(each, Channel) and each.leg}
    bindings = [each for each in found if isinstance(each, Binding) and each.expires > now]
    return Survey(busy, condition.blocked, condition.down, sorted(bindings, key=lambda each: each.subscriber))
