"""Repeat until acknowledged, then alarm: the way of every reset, block and unblock that we send.

    send --(repeat timer)--> send again ... --(alarm timer)--> alarm, and repeat slowly for ever

A request names only the circuits that still wait for it. A later order takes its circuits out of the
earlier requests that it contradicts, so no repeat undoes it.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Action, Alarm, Circuit, Request
from trunkline.circuits.pace import Pace
from trunkline.circuits.relation import Relation
from trunkline.config.values import runs
from trunkline.mail import Block
from trunkline.wire.ranges import MOST_CIRCUITS, Range


class Signal(NamedTuple):
    """A supervision message of any SS7 system."""

    action: Action
    reason: Block = Block.MAINTENANCE
    acknowledges: bool = False
    #: None for a single circuit.
    range: Range | None = None


class Patience(NamedTuple):
    """The names of a request's timers."""

    repeat: str
    alarm: str
    slow: str


_USUAL_SIGNALS = {
    **dict.fromkeys((Block.MAINTENANCE, Block.INCOMING, Block.SYSTEM), Block.MAINTENANCE),
    Block.HARDWARE: Block.HARDWARE,
    Block.SOFTWARE: Block.SOFTWARE,
}


class Dialect(NamedTuple):
    """How one system words and times its supervision."""

    encode: Callable[[Signal], bytes]
    #: By action, reason, and whether the message is for a group.
    patience: Mapping[tuple[Action, Block, bool], Patience]
    #: The group messages that go twice and count only if they come twice, with the timer for the second.
    twice: Mapping[tuple[Action, Block], str]
    #: The timers of the alarm for a long maintenance block, made singly and by group.
    long_block: tuple[str, str] | None
    #: The far exchange's reset is as good as an acknowledgement of ours.
    crossed_reset_frees: bool
    #: The far exchange may not call on a circuit that it blocks. Its IAM lifts a maintenance block, and is
    #: discarded under any other.
    call_lifts_block: bool
    #: For each reason to block that the far exchange is told of, the blocking that it is told as.
    signals: Mapping[Block, Block] = _USUAL_SIGNALS
    #: Our blocks that stop the slow repeats of a reset.
    quiet_reset: frozenset[Block] = frozenset()


_ALARMS = {
    Action.RESET: Alarm.RESET_UNANSWERED,
    Action.BLOCK: Alarm.BLOCK_UNANSWERED,
    Action.UNBLOCK: Alarm.UNBLOCK_UNANSWERED,
}


def covered(first: Circuit, request: Request) -> Iterator[int]:
    return (first.cic + at for at in range(request.span + 1) if request.mask >> at & 1)


class Requests:
    def __init__(self, bank: Bank, relation: Relation, turn: Turn, dialect: Dialect, reset_rate: int) -> None:
        self._bank, self._relation, self._turn, self._dialect = bank, relation, turn, dialect
        self.pace = Pace(reset_rate)

    def make(self, action: Action, reason: Block, circuits: list[Circuit], *, alarmed: bool = False) -> None:
        """One request for each unbroken run, so that none touches a circuit that was not asked for."""
        for circuit in circuits:
            self.withdraw(circuit, action, reason, keep_listening=False)
        most = MOST_CIRCUITS if (action, reason, True) in self._dialect.patience else 1
        for run in runs((circuit.cic for circuit in circuits), most):
            # Only maintenance has a single-circuit signal, and a group message covers at least two.
            span = len(run) - 1 or int(reason is not Block.MAINTENANCE)
            first = self._bank.touch(self._bank.circuits[run[0]])
            request = Request(action, reason, span, (1 << len(run)) - 1, alarmed=alarmed)
            first.requests.append(request)
            self._send(first, request)

    def _over(self, circuit: Circuit, action: Action, reason: Block) -> Iterator[tuple[Circuit, Request]]:
        for at in range(MOST_CIRCUITS):
            first = self._bank.circuits.get(circuit.cic - at)
            for request in first.requests[:] if first and first.requests else ():
                if first and request.action is action and request.reason is reason and request.mask >> at & 1:
                    yield first, request

    def pending(self, circuit: Circuit, action: Action, reason: Block) -> bool:
        return any(self._over(circuit, action, reason))

    def withdraw(self, circuit: Circuit, action: Action, reason: Block, *, keep_listening: bool = True) -> None:
        """Stop asking for this circuit. An emptied request stays until its next repeat, to take a late answer."""
        for first, request in self._over(circuit, action, reason):
            self._bank.touch(first)
            request.mask &= ~(1 << circuit.cic - first.cic)
            if not request.mask and not (keep_listening and request.repeat_at):
                first.requests.remove(request)
        if keep_listening:
            self._bank.clear_alarm([circuit], _ALARMS[action])

    def acknowledged(self, cic: int, answer: Signal) -> list[Circuit] | None:
        """The circuits that an acknowledgement settles. None if it matches no request in CIC, range and type."""
        first = self._bank.circuits.get(cic)
        wanted = answer.action, answer.reason, (answer.range.span or None) if answer.range else 0
        matches = [each for each in first.requests if (each.action, each.reason, each.span) == wanted] if first else []
        if not first or not matches or (answer.action is Action.RESET and self.unsent(first)):
            return None
        # The status field of a reset's acknowledgement says something else: which circuits are blocked.
        partial = answer.range and answer.action is not Action.RESET
        status, settled = (answer.range.status or 0) if answer.range and partial else -1, 0
        for request in matches:
            settled |= request.mask & status
            request.mask &= ~status
        self._bank.touch(first).requests = [each for each in first.requests if each.mask or each not in matches]
        circuits = self._bank.among(cic, settled)
        self._bank.clear_alarm(circuits, _ALARMS[answer.action])
        return circuits

    def _queued(self, first: Circuit) -> list[Request]:
        return [request for request in first.requests if request.action is Action.RESET and not request.repeat_at]

    def unsent(self, first: Circuit) -> bool:
        """Its reset waits for its turn, or for a path, so nothing that comes can be the answer to it."""
        return bool(first.requests) and any(not (r.alarm_at or r.alarmed) for r in self._queued(first))

    def hurry(self, first: Circuit) -> None:
        """Send its reset now, if that waits for its turn."""
        for request in self._queued(first):
            self._repeat(self._bank.touch(first), request, queue=False)

    def catch_up(self) -> None:
        """Send the resets whose turn has come."""
        for cic in self.pace.next_in_line(self._turn.now):
            if first := self._bank.circuits.get(cic):
                self.hurry(first)

    def expire(self, first: Circuit, now: float) -> None:
        for request in first.requests[:]:
            patience = self._dialect.patience[request.action, request.reason, request.span > 0]
            if 0 < request.alarm_at <= now:
                self._bank.expired(first, patience.alarm)
                request.alarm_at, request.alarmed = 0.0, True
                self._bank.raise_alarm(self._bank.among(first.cic, request.mask), _ALARMS[request.action])
            elif 0 < request.repeat_at <= now:
                if request.mask:
                    self._bank.expired(first, patience.slow if request.alarmed else patience.repeat)
            else:
                continue
            quiet = request.alarmed and request.action is Action.RESET and first.local & self._dialect.quiet_reset
            if quiet and request.mask:
                request.repeat_at = self._bank.after(patience.slow)
            else:
                self._repeat(first, request)

    def resume(self, *, all_of_them: bool) -> None:
        """The far exchange can be reached. Send what could not go, or all that is unanswered."""
        waiting = [(first, request) for first in self._bank.circuits.values() for request in first.requests]
        for first, request in sorted(waiting, key=lambda each: (each[1].action, each[0].cic)):  # resets first
            if all_of_them or not request.repeat_at:
                request.alarm_at = 0.0
                self._repeat(self._bank.touch(first), request)

    def _repeat(self, first: Circuit, request: Request, *, queue: bool = True) -> None:
        if not request.mask:
            first.requests.remove(request)
        elif request.action is Action.RESET and request.mask != (2 << request.span) - 1:
            # Some of the range is back in service, and a reset has no status field to spare it.
            first.requests.remove(request)
            circuits = self._bank.among(first.cic, request.mask)
            self.make(Action.RESET, request.reason, circuits, alarmed=request.alarmed)
        else:
            self._send(first, request, queue=queue)

    def _send(self, first: Circuit, request: Request, *, queue: bool = True) -> None:
        if not self._relation.paths:
            request.repeat_at = request.alarm_at = 0.0
            return
        action, reason, grouped = request.action, request.reason, request.span > 0
        if action is Action.RESET:
            if queue and not self.pace.admits(first.cic, self._turn.now):
                request.repeat_at = 0.0
                return
            self.pace.spend()
        patience = self._dialect.patience[action, reason, grouped]
        request.repeat_at = self._bank.after(patience.slow if request.alarmed else patience.repeat)
        if not request.alarmed and not request.alarm_at:
            request.alarm_at = self._bank.after(patience.alarm)
        covers = Range(request.span, None if action is Action.RESET else request.mask) if grouped else None
        octets = self._dialect.encode(Signal(action, reason, False, covers))
        for _ in range(2 if grouped and (action, reason) in self._dialect.twice else 1):
            self._relation.send(first.cic, octets)
