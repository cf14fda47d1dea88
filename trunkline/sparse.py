"""The turn of a trunk group that has no fixed circuits, and stores a record only while it is in use."""

import traceback
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from trunkline.calls.control import CallControl
from trunkline.calls.events import Audit, Envelope, Setup
from trunkline.calls.legs import Leg
from trunkline.calls.turn import Turn
from trunkline.config.model import Config
from trunkline.group import BaseGroup, Outputs, Takeover
from trunkline.mail import ToGroup


class SparseGroup(BaseGroup):
    def __init__(
        self,
        config: Config,
        name: str,
        owner: str,
        turn: Turn,
        control: CallControl,
        found: Mapping[int, object],
        takeover: Takeover,
    ) -> None:
        """`found` is every stored record by its slot, with None for one that cannot be read."""
        super().__init__(config, name, owner, turn, control)
        self._takeover: Takeover | None = takeover
        self._stored, self._damaged = set(found), [slot for slot, each in found.items() if each is None]
        self._handlers[Envelope] = self._envelope

    @abstractmethod
    def _begin(self, *, overloaded: bool) -> None: ...

    @abstractmethod
    def _recover(self, takeover: Takeover) -> None:
        """Decide what a new owner may believe."""

    @abstractmethod
    def _leg(self, leg_id: str) -> Leg | None: ...

    @abstractmethod
    def _offered(self, envelope: Envelope, setup: Setup) -> None: ...

    @abstractmethod
    def _attempt(self, handle: Callable[[Any], None], item: object) -> None:
        """Handle one input, noting which call it is about."""

    @abstractmethod
    def _abandon(self) -> None:
        """End that call, after an internal fault."""

    @abstractmethod
    def _expire_due(self) -> None: ...

    @abstractmethod
    def _finish(self) -> Outputs: ...

    def turn(self, mail: Sequence[ToGroup], now: float, waited: float = 0.0, read_to: float | None = None) -> Outputs:
        self._turn.begin(now, read_to)
        self._begin(overloaded=waited >= self.config.exchange.overload)
        if takeover := self._takeover:
            self._takeover = None
            if self._damaged:
                self._turn.raise_alarm("damaged_records", f"{len(self._damaged)} stored records are damaged")
            if not takeover.reloaded:
                self._recover(takeover)
                self._confess()  # unlike a circuit, a record that the store has lost leaves no gap to be seen
            self._audit_after(takeover)
        for item in mail:
            if handle := self._handlers.get(type(item)):  # otherwise it is from when the group was of another kind
                self._guarded(handle, item)
        self._audit_if_due()
        self._expire_due()
        return self._finish()

    def _guarded(self, handle: Callable[[Any], None], item: object) -> None:
        """A bug costs one call, and never the trunk group."""
        try:
            self._attempt(handle, item)
        except Exception:
            text = f"a call is released after an internal fault\n{traceback.format_exc()}"
            self._turn.raise_alarm("faults", text)
            self._abandon()
        self._turn.arrived = None

    def _envelope(self, envelope: Envelope) -> None:
        event, leg = envelope.event, self._leg(envelope.to)
        if type(event) is Setup:
            self._offered(envelope, event)
        elif leg and leg.partner == envelope.sender and type(event) is not Audit:
            self._tell(leg, event)
        else:
            self._account_for(envelope, leg)

    def _dropped(self, changed: Collection[int], over: Collection[int]) -> list[int]:
        """Of the slots that are over, those that the store has."""
        dropped = [slot for slot in {*over, *self._damaged} if slot in self._stored and slot not in changed]
        self._stored.update(changed)
        self._stored.difference_update(dropped)
        self._damaged = []
        return dropped
