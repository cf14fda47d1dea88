"""A trunk group's logic, whatever it speaks: (state, inputs, now) -> outputs, with no socket, clock or store in it.

`turn` takes what waited in the mailbox, adds the timers that are due, and returns all that changed and
all that is to be sent. Whoever runs it must store the changes before anything leaves.

What every kind of group does alike is here: making sure that no leg outlives its partner.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec import Struct

from trunkline.calls import charging
from trunkline.calls.control import CallControl
from trunkline.calls.events import Answer, Audit, Envelope, Gone, Relayed, Release, failure
from trunkline.calls.legs import IncomingLeg, Leg
from trunkline.calls.records import CallRecord
from trunkline.calls.routing import RouteTable
from trunkline.calls.turn import Notice, Turn
from trunkline.config.model import LINES_GROUP, Config, TrunkGroup
from trunkline.mail import (
    EndCall,
    Errand,
    MediaRequest,
    Question,
    Renumbered,
    Sampling,
    Suspect,
    ToGroup,
    ToLine,
    ToLink,
    Unreadable,
    pack_page,
    unpack_group_mail,
)
from trunkline.wire.causes import Q850


class Outputs(NamedTuple):
    #: Stored records by CIC, and the CICs whose records are to go.
    changed: dict[int, bytes]
    dropped: list[int]
    to_groups: Mapping[str, Sequence[ToGroup]]
    to_links: Mapping[str, Sequence[ToLink]]
    media: list[MediaRequest]
    records: list[CallRecord]
    counts: Counter[str]
    notices: list[Notice]
    to_lines: Sequence[ToLine | Errand] = ()
    questions: Sequence[Question] = ()


class Glance(Struct, frozen=True, array_like=True, gc=False):
    """A trunk group at a glance, so that metrics and the console need not read its circuits. It is never relied on."""

    #: The legs in progress.
    calls: int = 0
    #: A letter for each circuit or channel, in the order of their numbers: see `CONDITIONS`.
    circuits: bytes = b""
    #: The standing alarms, each with its circuits.
    alarms: dict[str, list[int]] = {}
    #: Of the circuits or channels that drain, those that cannot go yet. A reload does rely on this.
    in_use: list[int] = []


#: The letters of a `Glance`, and what `status` calls each. A busy circuit is `a` only while its call is answered.
CONDITIONS = {"i": "idle", "s": "busy", "a": "busy", "b": "blocked", "r": "resetting"}


class Takeover(NamedTuple):
    #: The store may have lost the last owner's last writes. Such records still pass their checksums.
    stale: bool = False
    #: When the last owner stopped, if that was too long ago for its calls to be believed.
    stopped_at: float | None = None
    #: The owner is the same, and only its settings are new.
    reloaded: bool = False

    @property
    def doubtful(self) -> bool:
        """The mail that waits is as doubtful as the circuits, so it is dropped."""
        return self.stale or self.stopped_at is not None


def salvage(entries: Iterable[bytes]) -> list[ToGroup]:
    """Of doubtful mail we keep outgoing legs' releases, which are safe to repeat and may hold a call's only record."""
    kept: list[ToGroup] = []
    for entry in entries:
        with suppress(Unreadable):
            kept += (item for item in unpack_group_mail(entry) if isinstance(item, Envelope) and item.record)
    return kept


class BaseGroup(ABC):
    def __init__(self, config: Config, name: str, owner: str, turn: Turn, control: CallControl) -> None:
        """`owner` begins every call id, so it must never have been used before."""
        self.config, self.name, self.directory, self.history = config, name, control.directory, turn.history
        #: The `Subscriber` messages that `wanted` has asked for, as far as the store has them.
        self.profiles: Mapping[str, bytes] = {}
        #: Random octets of this owner's alone, for what a peer must not be able to guess.
        self.secret = owner.encode()
        self._owner, self._turn, self._control, self._audit_at = owner, turn, control, 0.0
        self._groups = dict.fromkeys(config.group_names)
        own = None if name == LINES_GROUP else config.any_group(name)
        self._speaks: tuple[object, ...] = own.protocol if own else LINES_GROUP, 0
        if isinstance(own, TrunkGroup):
            self._speaks = own.protocol, own.point_code, *[own.headings] * bool(own.headings)
        self._handlers: dict[type, Callable[[Any], None]] = {
            Suspect: lambda mail: self._audit(mail.group),
            Renumbered: lambda mail: self.directory.change(mail.added, mail.removed),
            Sampling: lambda mail: self.history.sample(mail.share, mail.numbers),
            EndCall: self._end_call,
        }

    @abstractmethod
    def turn(self, mail: Sequence[ToGroup], now: float, waited: float = 0.0, read_to: float | None = None) -> Outputs:
        """`waited` is the age of the oldest mail. If more is unread, `read_to` is how far in time we have read."""

    @abstractmethod
    def next_wake(self) -> float:
        """Nothing is due before this."""

    @abstractmethod
    def glance(self) -> Glance: ...

    def carry_on(self, before: "BaseGroup") -> None:
        """Take what is not stored from the logic that had the group's last turn, under other settings."""
        self.directory.octets, self.secret, self._audit_at = before.directory.octets, before.secret, before._audit_at
        vars(self.history).update(vars(before.history))

    def page(self, now: float, steps: Sequence[object]) -> bytes:
        """Steps of its history, as they are stored."""
        return pack_page(self.name, now, steps, *self._speaks)

    def route_by(self, routes: RouteTable) -> None:
        """In place of the routes in its settings."""
        self._control.route_by(routes)

    def wanted(self, mail: Sequence[ToGroup]) -> Collection[str]:
        """The subscribers whose profiles the next turn needs."""
        return ()

    @abstractmethod
    def _legs(self) -> list[Leg]: ...

    @abstractmethod
    def _tell(self, leg: Leg, event: Relayed) -> None:
        """Hand an event to one of our own legs."""

    @abstractmethod
    def _release(self, leg: Leg, release: Release) -> None:
        """End one of our own legs, toward its party and toward its partner."""

    def _end_call(self, order: EndCall) -> None:
        if leg := next((leg for leg in self._legs() if leg.id == order.leg), None):
            self._turn.count("orders")
            self._release(leg, failure(order.cause, "released by the operator"))

    def _account_for(self, envelope: Envelope, leg: Leg | None) -> None:
        """An audit, or an event that no leg of ours expects from its sender."""
        event = envelope.event
        if isinstance(event, Audit):
            self._answer_audit(envelope, event, leg)
        elif envelope.record and isinstance(event, Release) and not leg and self._may_have_lost(envelope.to):
            # If the leg did not get lost but had just ended, its own record came first, and this one is ignored.
            self._control.write(envelope.record, event, cut_short=True)

    def _may_have_lost(self, leg_id: str) -> bool:
        return not leg_id.startswith(f"{self._owner}-")

    def _answer_audit(self, envelope: Envelope, audit: Audit, leg: Leg | None) -> None:
        if leg and leg.partner == envelope.sender:
            if audit.answered and isinstance(leg, IncomingLeg) and not leg.record.answered:  # the store lost it
                self._tell(leg, Answer())
        else:
            # A leg that has only moved on will write its own record, so the asker must not.
            answer = failure(Q850.TEMPORARY_FAILURE, "the call went another way") if leg else Gone()
            self._turn.envelopes[audit.group].append(Envelope(envelope.sender, envelope.to, answer))

    def _audit(self, only_group: str | None = None) -> None:
        for leg in self._legs():
            if leg.partner and only_group in (None, leg.partner_group):
                if leg.partner_group in self._groups:
                    self._turn.tell(leg, Audit(self.name, leg.record.answered is not None))
                    charging.remind(self._turn, leg)
                else:
                    self._tell(leg, Gone())

    def _audit_after(self, takeover: Takeover) -> None:
        due = self._turn.now + self.config.exchange.audit
        self._audit_at = min(due, self._audit_at) if takeover.reloaded else due
        if not takeover.reloaded:
            self.history.taken_over(self._owner)
        if takeover.doubtful:  # the mail that was dropped may have held a release
            self._audit()
        for removed in {leg.partner_group for leg in self._legs()} - self._groups.keys():
            self._audit(removed)

    def _audit_if_due(self) -> None:
        if self._turn.due >= self._audit_at:
            self._audit_at = self._turn.now + self.config.exchange.audit
            self._audit()

    def _confess(self) -> None:
        """Tell every group that we may have lost legs."""
        to_groups: dict[str, list[Any]] = self._turn.envelopes
        for group in self._groups:
            to_groups[group].append(Suspect(self.name))
