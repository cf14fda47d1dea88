"""A tone trunk group's turn: news from its link, events from other legs, orders and timers."""

from collections.abc import Callable, Mapping
from typing import Any

from trunkline.calls.events import Envelope, Relayed, Release, Setup, failure
from trunkline.calls.legs import IncomingLeg, Leg
from trunkline.calls.turn import Severity, Turn
from trunkline.circuits.circuit import Phase
from trunkline.circuits.overview import Overview
from trunkline.config.model import Config
from trunkline.config.running import draining
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics
from trunkline.group import Glance, Outputs, Takeover
from trunkline.mail import Command
from trunkline.sparse import SparseGroup
from trunkline.systems.tones.no4 import No4
from trunkline.systems.tones.no5 import No5
from trunkline.systems.tones.no5bis import No5bis
from trunkline.systems.tones.stored import ToneCircuit, ToneCodec, unknown
from trunkline.systems.tones.system import ToneSystem
from trunkline.tone_mail import Poll, ToneNews, Untold
from trunkline.wire.causes import Q850
from trunkline.wire.tones.signals import System

SYSTEMS: dict[System, type[No4 | No5 | No5bis]] = {System.NO4: No4, System.NO5: No5, System.NO5BIS: No5bis}
#: News that has waited this long counts from when it was heard.
_HELD_UP = 1.0


class Tones(SparseGroup):
    def __init__(self, config: Config, name: str, owner: str, stored: Mapping[int, bytes], takeover: Takeover) -> None:
        settings = config.any_group(name)
        assert isinstance(settings, ToneGroup)
        self.settings, self._codec, turn = settings, ToneCodec(settings), Turn()
        found = {cic: self._codec.decode(cic, record) for cic, record in stored.items()}
        self.circuits = {cic: found.get(cic) or unknown(cic) for cic in settings.cics}
        self.system: ToneSystem = SYSTEMS[settings.system](config, settings, turn, self.circuits, owner)
        super().__init__(config, name, owner, turn, self.system.control, found, takeover)
        self.bank, self._overview = self.system.bank, Overview(self.circuits)
        self._found: dict[int, ToneCircuit | None] | None = found
        self._draining, self._removed = draining(config, name), found.keys() - self.circuits.keys()
        #: The circuit that the input in hand is about.
        self._in_hand: ToneCircuit | None = None
        for circuit in self.circuits.values():
            if circuit.leg:
                self.history.resume(circuit.cic, circuit.leg)
        self._handlers |= {ToneNews: self._news, Untold: self._untold, Command: self._command}

    def next_wake(self) -> float:
        return min(self.bank.next_wake(), self._audit_at)

    def glance(self) -> Glance:
        in_use = [cic for cic in sorted(self._draining) if self.circuits[cic].phase is not Phase.IDLE]
        return Glance(len(self.bank.legs), *self._overview.look(), in_use)

    # The turn

    def _begin(self, *, overloaded: bool) -> None:
        self.system.overloaded, self.system.orders = overloaded, []
        found, self._found = self._found, None
        if found is not None:
            self._settle_in(found)

    def _settle_in(self, found: dict[int, ToneCircuit | None]) -> None:
        """For a new owner, and for new settings."""
        assert self._takeover
        missing = [cic for cic in self.circuits if cic not in found]
        if found and missing and not self._takeover.reloaded:
            self._turn.raise_alarm("damaged_records", f"CIC {format_cics(missing)}: nothing is stored", missing)
        for cic in self._removed:
            if circuit := found[cic]:
                self._cut_short(circuit, "the circuit was removed", self._takeover.stopped_at)
        for cic, circuit in self.circuits.items():
            if not found.get(cic):
                self.system.touch(circuit)
            self.system.drain(circuit, drains=cic in self._draining)
        self.system.order(Poll(self.settings.cics))

    def _recover(self, takeover: Takeover) -> None:
        """As for SS7: after a long stop nobody is talking, and of stale records only answered calls are believed."""
        if takeover.stopped_at is not None:
            reason = "the exchange was stopped for too long"
            doomed = [each for each in self.circuits.values() if takeover.stale or each.phase is not Phase.IDLE]
        else:
            reason, answered = "the store may have lost writes", (Phase.IN_ANSWERED, Phase.OUT_ANSWERED)
            doomed = [each for each in self.circuits.values() if takeover.stale and each.phase not in answered]
        if cics := [circuit.cic for circuit in doomed]:
            self._turn.raise_alarm("doubtful_circuits", f"CIC {format_cics(cics)} is reset: {reason}", cics)
        for circuit in doomed:
            self._cut_short(self.system.touch(circuit), reason, takeover.stopped_at)
            self.system.reset(circuit, reason)

    def _cut_short(self, circuit: ToneCircuit, reason: str, ended: float | None) -> None:
        release = failure(Q850.TEMPORARY_FAILURE, reason)
        self.system.end_leg(circuit, release, cut_short=isinstance(circuit.leg, IncomingLeg), ended=ended)

    def _attempt(self, handle: Callable[[Any], None], item: object) -> None:
        self._in_hand = None
        handle(item)

    def _take(self, cic: int) -> ToneCircuit:
        self._in_hand = circuit = self.system.touch(self.circuits[cic])
        return circuit

    def _abandon(self) -> None:
        if circuit := self._in_hand:
            circuit.watch.clear()
            self.system.reset(circuit, "internal fault")

    def _expire_due(self) -> None:
        for circuit in list(self.bank.due()):
            self._guarded(lambda cic: self.system.expire(self._take(cic)), circuit.cic)

    def _finish(self) -> Outputs:
        turn, orders = self._turn, self.system.orders
        changed = {each.cic: self._codec.pack(self.circuits[each.cic]) for each in self.bank.take_changed()}
        self._overview.outdated.update(changed)
        dropped, to_links = self._dropped(changed, self._removed), {self.settings.link: orders} if orders else {}
        return Outputs(changed, dropped, turn.envelopes, to_links, [], turn.records, *turn.take())

    # Other legs

    def _legs(self) -> list[Leg]:
        return [circuit.leg for circuit in self.bank.legs.values() if circuit.leg]

    def _leg(self, leg_id: str) -> Leg | None:
        return self.bank.legs[leg_id].leg if leg_id in self.bank.legs else None

    def _offered(self, envelope: Envelope, setup: Setup) -> None:
        if circuit := self.system.offered(envelope, setup):
            self.system.begin_call(self._take(circuit.cic), setup.call)

    def _tell(self, leg: Leg, event: Relayed) -> None:
        self.system.tell(self._take(self.bank.legs[leg.id].cic), leg, event)

    def _release(self, leg: Leg, release: Release) -> None:
        self.system.release(self._take(self.bank.legs[leg.id].cic), release)

    # The link, and the operator

    def _news(self, news: ToneNews) -> None:
        if news.cic not in self.circuits:  # the link gets a reload a moment before we do
            self._turn.note("unknown_cic", f"news of CIC {news.cic} is dropped: the group does not have it")
            return
        self._turn.arrived = news.when if 0 < news.when < self._turn.now - _HELD_UP else None
        self.system.hear(self._take(news.cic), news)

    def _untold(self, untold: Untold) -> None:
        for cic in sorted(self.circuits.keys() & set(untold.cics)):
            self._guarded(lambda each: self.system.untold(self._take(each), untold.token), cic)

    def _command(self, command: Command) -> None:
        if objection := command.objection(self.settings):
            self._turn.note("orders_refused", objection)
            return
        text = f"CIC {format_cics(command.cics)}: the operator orders {command.order}"
        self._turn.note("orders", text, Severity.NEWS)
        for cic in command.cics:
            self.system.obey(self._take(cic), command.order, drains=cic in self._draining)
