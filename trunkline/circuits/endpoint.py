"""A circuit's endpoint on its media gateway: what we want of it, what it has confirmed, and the command in between.

It is stored inside the circuit, so a new field goes last, with a default.
"""

from enum import IntEnum

from msgspec import Struct

from trunkline.calls.clock import NEVER
from trunkline.calls.events import Call, Relayed, Step
from trunkline.mail import Device
from trunkline.wire.mgcp import Mode
from trunkline.wire.sdp import Direction


class FarParty(Struct, frozen=True, array_like=True, gc=False):
    """The other leg's end of the speech path."""

    #: Those that both it and the gateway may use.
    codecs: tuple[str, ...]
    #: Its description, as the gateway is to get it. Empty while it has given no address.
    sdp: bytes = b""
    direction: Direction = Direction.SENDRECV


class Speech(Struct, array_like=True, gc=False):
    """What a leg wants."""

    leg: str
    party: FarParty
    #: 64 kbit/s unrestricted, which nothing may alter.
    clear: bool = False
    #: The other leg's offer or request that waits for the gateway, and the leg that made it.
    pending: Step | None = None
    asker: str = ""
    offer: bytes = b""
    #: What holds again if the gateway refuses that offer.
    before: FarParty | None = None
    #: An outgoing call whose IAM waits for the connection, and what has come for it since.
    call: Call | None = None
    withheld: tuple[Relayed, ...] = ()


class Setting(Struct, frozen=True, array_like=True, gc=False):
    """All that CRCX and MDCX say of a connection."""

    mode: Mode
    options: str
    remote: bytes


class Connection(Struct, array_like=True, gc=False):
    leg: str
    call_id: str
    setting: Setting
    #: The gateway's name for it, and its description.
    id: str = ""
    sdp: bytes = b""


class Purpose(IntEnum):
    CREATE = 0
    MODIFY = 1
    DELETE = 2
    DELETE_STRAY = 3
    SWEEP = 4
    SIGNAL = 5
    AUDIT = 6
    HEARTBEAT = 7


class Transaction(Struct, array_like=True, gc=False):
    purpose: Purpose
    id: int
    octets: bytes
    #: The connection as it will be if a CRCX or MDCX succeeds.
    outcome: Connection | None
    repeat_at: float
    interval: float
    #: The intervals so far. Time without an owner does not count, since nobody repeated the command then.
    waited: float = 0.0
    provisional: bool = False


class Service(IntEnum):
    """As RSIP has it."""

    IN = 0
    DRAINING = 1
    OUT = 2


class Endpoint(Struct, array_like=True, gc=False):
    name: str
    #: A bridge, on which the far exchange has a connection too.
    shared: bool = False
    speech: Speech | None = None
    connection: Connection | None = None
    transaction: Transaction | None = None
    #: Of its latest transaction. A new owner counts on from the greatest.
    serial: int = 0
    #: The tone or the loop that is wanted, with a number for each time that it is, and what the gateway was told.
    check: tuple[Device, int] | None = None
    signalled: tuple[Device, int] | None = None
    echo: set[Device] = set()
    audit: bool = False
    #: Connections that an audit has found, and that are no call's.
    strays: list[str] = []
    #: It may have connections that we cannot name, so all are to go.
    sweep: bool = False
    #: It does not answer, or answers that it cannot be used.
    silent: bool = False
    service: Service = Service.IN
    #: When the delay of an RSIP ends.
    service_until: float = NEVER
    #: Recent RSIPs, as a mark and a time, so that a repeat is not obeyed.
    restarts: list[tuple[int, float]] = []
    #: Supervision has been told that it is out of use.
    down: bool = False
    #: The local hardware block is there because of that alone, and goes with it.
    blocked: bool = False

    @property
    def unfit(self) -> bool:
        """For a new call."""
        return self.silent or self.service is not Service.IN

    def deadline(self) -> float:
        return min(self.service_until, self.transaction.repeat_at if self.transaction else NEVER)
