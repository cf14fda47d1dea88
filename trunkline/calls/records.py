"""The record of one call attempt."""

from enum import StrEnum

from msgspec import Struct


class Party(StrEnum):
    CALLER = "caller"
    CALLEE = "callee"
    EXCHANGE = "exchange"


class CallRecord(Struct, array_like=True, gc=False):
    """It is filled in as the call goes, inside the stored leg. Times are seconds since the epoch."""

    call: str
    started: float
    calling: str
    called: str
    in_group: str
    in_cic: int
    #: The caller asked that their number be withheld.
    restricted: bool
    category: int
    #: The called number as it was sent on.
    sent: str | None = None
    out_group: str | None = None
    out_cic: int | None = None
    alerted: float | None = None
    answered: float | None = None
    ended: float = 0.0
    cause: int = 0
    cleared_by: Party = Party.EXCHANGE
    reason: str = ""
    #: What the called side said about charging. None if it said nothing.
    charge: bool | None = None
    #: The call ended because its state was lost, so `ended` is only the best that is known.
    cut_short: bool = False
    #: The call that this one carries on. `calling` is then the subscriber who forwarded it, and who pays.
    forwarded_from: str | None = None
    #: The id of its trace, if it was traced.
    trace: str | None = None
    #: The charge units of the called side that were acknowledged: those that the caller owes.
    units: int = 0
    #: Those that were charged too, but were still waiting for the previous exchange when the call ended.
    units_unacknowledged: int = 0
    tariff_changes: int = 0
