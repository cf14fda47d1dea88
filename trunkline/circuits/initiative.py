"""The blocks and resets that this exchange starts, and their timers. `supervision` adds the far exchange's side."""

from typing import Protocol

from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Action, Alarm, Circuit, Phase
from trunkline.circuits.relation import Relation
from trunkline.circuits.requests import Dialect, Requests, covered
from trunkline.config.model import TrunkGroup
from trunkline.mail import Block
from trunkline.wire.ranges import MOST_CIRCUITS

MAINTENANCE = Block.MAINTENANCE
FAULTS = frozenset((Block.HARDWARE, Block.SOFTWARE, Block.SYSTEM))
_INTERRUPTION = "interruption"


class Calls(Protocol):
    """What supervision needs of the call on a circuit."""

    def abandon(self, circuit: Circuit, reason: str) -> None:
        """End it and free the circuit, with no message on this circuit."""

    def force_release(self, circuit: Circuit, reason: str) -> None:
        """End it, with the system's usual release."""

    def yield_to_block(self, circuit: Circuit) -> None:
        """Move it to another circuit, if it is ours and has had no answer yet."""

    def answer_reset(self, circuit: Circuit) -> None:
        """End it, and acknowledge the reset of this one circuit."""


class Initiative:
    def __init__(
        self, group: TrunkGroup, bank: Bank, relation: Relation, turn: Turn, dialect: Dialect, calls: Calls
    ) -> None:
        self._bank, self._relation, self._turn, self._dialect, self._calls = bank, relation, turn, dialect, calls
        self.requests = Requests(bank, relation, turn, dialect, group.reset_rate)

    def told(self, circuit: Circuit, but: Block | None = None) -> set[Block]:
        """Our blocks as the far exchange is to know them. Several reasons may share one signal."""
        signals = self._dialect.signals
        return {signals[reason] for reason in circuit.local if reason in signals and reason is not but}

    def reset(self, circuits: list[Circuit], reason: str, *, alarmed: bool = False) -> None:
        self._turn.count("circuits_reset", len(circuits))
        for circuit in circuits:
            self._calls.abandon(self._bank.touch(circuit), reason)
            circuit.resetting = True
        self._forget_far_end(circuits)
        self.send_resets(circuits, alarmed=alarmed)

    def send_resets(self, circuits: list[Circuit], *, alarmed: bool = False) -> None:
        ready = [circuit for circuit in circuits if circuit.resetting and not circuit.reset_waits]
        self.requests.make(Action.RESET, MAINTENANCE, sorted(ready, key=lambda each: each.cic), alarmed=alarmed)

    def block(self, circuits: list[Circuit], reason: Block) -> None:
        signal = self._dialect.signals.get(reason)
        # A fault's own signal ends the call at both ends. Any other leaves that to a release.
        end = self._calls.abandon if signal is reason else self._calls.force_release
        for circuit in circuits:
            self._bank.touch(circuit).local.add(reason)
            if signal:
                circuit.lifting.discard(signal)
                self.requests.withdraw(circuit, Action.UNBLOCK, signal)
            if reason in FAULTS:
                end(circuit, f"blocked for a {reason} fault")
        if signal:
            self._announce(Action.BLOCK, signal, [each for each in circuits if signal not in self.told(each, reason)])
        self._blocks_changed(circuits, grouped=len(circuits) > 1)

    def unblock(self, circuits: list[Circuit], reason: Block) -> None:
        if reason is Block.HARDWARE:
            circuits = [circuit for circuit in circuits if not self._kept_for_gateway(circuit)]
        for circuit in circuits:
            self._bank.touch(circuit).local.discard(reason)
        if signal := self._dialect.signals.get(reason):
            free = [circuit for circuit in circuits if signal not in self.told(circuit)]
            for circuit in free:
                self.requests.withdraw(circuit, Action.BLOCK, signal)
            self._announce(Action.UNBLOCK, signal, free)
        self._blocks_changed(circuits)

    def _announce(self, action: Action, signal: Block, circuits: list[Circuit]) -> None:
        equipped = [circuit for circuit in circuits if not circuit.unequipped]
        for circuit in equipped if action is Action.UNBLOCK else ():
            circuit.lifting.add(signal)
        self.requests.make(action, signal, equipped)

    def _kept_for_gateway(self, circuit: Circuit) -> bool:
        """Whoever lifts a hardware block while the gateway is down only hands it over."""
        endpoint = self._bank.touch(circuit).endpoint
        if endpoint:
            endpoint.blocked = endpoint.down and Block.HARDWARE in circuit.local
        return bool(endpoint and endpoint.blocked)

    def gateway_down(self, circuits: list[Circuit]) -> None:
        fresh = sorted((each for each in circuits if Block.HARDWARE not in each.local), key=lambda each: each.cic)
        self._bank.raise_alarm(circuits, Alarm.GATEWAY_DOWN)
        for circuit in circuits:
            assert circuit.endpoint
            circuit.endpoint.down, circuit.endpoint.blocked = True, Block.HARDWARE not in circuit.local
        self.block(fresh, Block.HARDWARE)

    def gateway_up(self, circuits: list[Circuit]) -> None:
        ours = []
        for circuit in sorted(circuits, key=lambda each: each.cic):
            assert circuit.endpoint
            if circuit.endpoint.blocked and circuit.carrier_down:
                circuit.carrier_blocked = True
            elif circuit.endpoint.blocked:
                ours.append(circuit)
            circuit.endpoint.down = circuit.endpoint.blocked = False
        self._bank.clear_alarm(circuits, Alarm.GATEWAY_DOWN)
        self.unblock(ours, Block.HARDWARE)

    def restate(self, circuits: list[Circuit], reasons: frozenset[Block] = frozenset(Block)) -> None:
        """Tell the far exchange again which of these circuits we block."""
        for reason in sorted(reasons):
            if blocked := [circuit for circuit in circuits if circuit.local and reason in self.told(circuit)]:
                self._announce(Action.BLOCK, reason, blocked)

    def carrier(self, circuits: list[Circuit], *, down: bool) -> None:
        """Q.724 §9: stop seizing at once, and tell the far exchange only if the change lasts."""
        for circuit in circuits:
            if self._bank.touch(circuit).carrier_down != down:
                circuit.carrier_down = down
                circuit.watch[_INTERRUPTION] = self._bank.after(_INTERRUPTION)
        (self._bank.raise_alarm if down else self._bank.clear_alarm)(circuits, Alarm.CARRIER_DOWN)

    def unequipped(self, circuit: Circuit) -> None:
        """The far exchange does not have the circuit. It stays out until either end resets or uses it."""
        self._calls.abandon(circuit, "the far exchange does not have the circuit")
        circuit.unequipped, circuit.resetting = True, False
        circuit.lifting.clear()
        for action, reason, _ in self._dialect.patience:
            self.requests.withdraw(circuit, action, reason)
        self._bank.raise_alarm([circuit], Alarm.UNEQUIPPED)

    def recover(self, missing: list[Circuit]) -> None:
        """After loading: reset what has no stored state, and ask again where a request went with its circuit."""
        asked = {
            (cic, request.action, request.reason)
            for first in self._bank.circuits.values()
            for request in first.requests
            for cic in covered(first, request)
        }
        circuits = list(self._bank.circuits.values())
        orphans = [each for each in circuits if each.resetting and (each.cic, Action.RESET, MAINTENANCE) not in asked]
        self.reset(missing + orphans, "its stored state was lost")
        near = {each.cic + at for each in missing for at in range(1, MOST_CIRCUITS)}
        self.restate([each for each in circuits if each.local and each.cic in near and not each.resetting])
        for reason in Block:
            lifting = [each for each in circuits if reason in each.lifting]
            self.unblock([each for each in lifting if (each.cic, Action.UNBLOCK, reason) not in asked], reason)

    def _forget_far_end(self, circuits: list[Circuit]) -> None:
        for circuit in circuits:
            circuit.remote.clear()
            circuit.unequipped = False
        self._bank.clear_alarm(circuits, Alarm.UNEQUIPPED)
        self._blocks_changed(circuits)

    # Time

    def _blocks_changed(self, circuits: list[Circuit], *, grouped: bool = False) -> None:
        faulty: list[Circuit] = []
        sound: list[Circuit] = []
        lifted: list[Circuit] = []
        timers = self._dialect.long_block or ()
        for circuit in circuits:
            reasons = circuit.local | circuit.remote
            (sound if reasons.isdisjoint(FAULTS) else faulty).append(circuit)
            if MAINTENANCE not in reasons:
                lifted.append(circuit)
                for timer in timers:
                    circuit.watch.pop(timer, None)
            elif timers and circuit.watch.keys().isdisjoint(timers) and Alarm.BLOCKED_LONG not in circuit.alarms:
                circuit.watch[timers[grouped]] = self._bank.after(timers[grouped])
        self._bank.raise_alarm(faulty, Alarm.FAULT_BLOCKED)
        self._bank.clear_alarm(sound, Alarm.FAULT_BLOCKED)
        self._bank.clear_alarm(lifted, Alarm.BLOCKED_LONG)

    def freed(self, circuit: Circuit) -> None:
        """Q.724 §5.1: the five minutes of a long block count from the end of the call."""
        for timer in self._dialect.long_block or ():
            if timer in circuit.watch:
                circuit.watch[timer] = self._bank.after(timer)

    def expire(self, circuits: list[Circuit]) -> None:
        """Timers that started together expire together, so their circuits share messages and alarms."""
        now, long_block, interrupted = self._turn.due, [], []
        for circuit in circuits:
            for timer in [timer for timer, deadline in circuit.watch.items() if deadline <= now]:
                del circuit.watch[timer]
                self._bank.expired(circuit, timer)
                if timer == _INTERRUPTION:
                    interrupted.append(circuit)
                elif timer in (self._dialect.long_block or ()):
                    if circuit.phase is Phase.IDLE:
                        long_block.append(circuit)
                    else:
                        circuit.watch[timer] = self._bank.after(timer)
            self.requests.expire(circuit, now)
        self._bank.raise_alarm(long_block, Alarm.BLOCKED_LONG)
        lost = [each for each in interrupted if each.carrier_down and Block.HARDWARE not in each.local]
        back = [each for each in interrupted if each.carrier_blocked and not each.carrier_down]
        for circuit in lost + back:
            circuit.carrier_blocked = circuit.carrier_down
        self.block(lost, Block.HARDWARE)
        self.unblock(back, Block.HARDWARE)
