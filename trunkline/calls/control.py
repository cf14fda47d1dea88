"""Call control for an incoming leg of any system: collect digits, walk the route, keep the record.

    digits -> analysis -> Setup to the first group of `via` -> Seized -> AddressComplete -> Answer
                              ^                                  |
                              +-- refusal, silence, congestion --+

The incoming leg owns the attempt. An outgoing leg that loses its circuit does not look for another:
it hands the call back, and the next offer carries every digit that has come in the meantime.

A method that returns a `Release` has decided that the call must end. The caller signals that and
then calls `close`.
"""

from typing import NamedTuple

from msgspec.structs import replace

from trunkline.calls import borders, figures
from trunkline.calls.directory import Directory, written
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Bearer,
    Call,
    Charge,
    Digits,
    InformationReply,
    InformationRequest,
    Release,
    Retry,
    Seized,
    Setup,
    failure,
)
from trunkline.calls.history import Kind
from trunkline.calls.legs import IncomingLeg, Leg, OutgoingLeg, Wait, Walk
from trunkline.calls.records import CallRecord
from trunkline.calls.routing import RouteTable, Verdict
from trunkline.calls.turn import Turn
from trunkline.config.model import LINES_GROUP, Config, Route
from trunkline.config.values import MOST_DIGITS
from trunkline.wire.causes import Q850
from trunkline.wire.numbers import Nature, Number

#: Repeat attempts in one trunk group, after which the call overflows.
MOST_REPEATS = 3

_BEARERS = frozenset(Bearer)
_ATTEMPTS_IN, _ATTEMPTS_OUT = f"{figures.ATTEMPTS}in", f"{figures.ATTEMPTS}out"
_ANSWERS_IN, _ANSWERS_OUT = f"{figures.ANSWERS}in", f"{figures.ANSWERS}out"
_REFUSALS = {
    Verdict.NO_ROUTE: failure(Q850.UNALLOCATED_NUMBER, "no route"),
    Verdict.TOO_SHORT: failure(Q850.ADDRESS_INCOMPLETE, "too few digits"),
    Verdict.TOO_LONG: failure(Q850.ADDRESS_INCOMPLETE, "too many digits"),
}


class DigitTimers(NamedTuple):
    """How long to wait for a digit that the route needs, and for one that it merely allows."""

    needed: float
    possible: float


class CallControl:
    def __init__(self, config: Config, group: str, turn: Turn, owner: str, timers: DigitTimers) -> None:
        self._exchange, self._group, self._turn, self._timers = config.exchange, group, turn, timers
        self._routes, self.directory = RouteTable(config.routes), Directory()
        self._en_bloc = {other.name for other in config.trunk_groups if not other.overlap}
        self._groups = {other.name: other for other in config.trunk_groups}
        self._international = group in self._groups and self._groups[group].international
        self._owner, self._calls = owner, 0

    def route_by(self, routes: RouteTable) -> None:
        self._routes = routes

    def open(self, cic: int, call: Call) -> IncomingLeg:
        self._calls += 1
        call_id = f"{self._owner}-{self._calls}"
        record = _record(call_id, self._turn.now, call, call.called.digits, self._group, cic)
        record.trace = self._turn.history.choose(call_id, call)
        self._turn.counts[_ATTEMPTS_IN] += 1
        return IncomingLeg(call_id, record, call=call)

    def carry_on(self, slot: int, leg: IncomingLeg, after: str, trace: str | None) -> None:
        """A leg that was opened for a phone's call or a forwarded one belongs to that call's history and trace."""
        history = self._turn.history
        leg.record.trace = trace or history.choose(leg.id, leg.call, by_chance=False)
        history.begin(slot, slot, leg, after)

    def accept(self, leg_id: str, partner: str, setup: Setup, cic: int) -> OutgoingLeg:
        record = _record(partner, setup.started, setup.call, setup.dialled, setup.group, setup.cic)
        record.sent, record.out_group, record.out_cic = setup.call.called.digits, self._group, cic
        record.trace = setup.trace
        self._turn.counts[_ATTEMPTS_OUT] += 1
        leg = OutgoingLeg(leg_id, record, partner, setup.group)
        self._turn.tell(leg, Seized(cic))
        return leg

    def route(self, leg: IncomingLeg, *, timed_out: bool = False) -> Release | None:
        """Analyse the digits so far, and offer the call if they are enough."""
        call = leg.call
        if self._international:
            call = borders.arrive(call, self._exchange.country_code)
            if self._may_be_our_country(call) and not (call.complete or timed_out):
                self._await(leg, Wait.NEEDED_DIGITS, self._timers.needed)
                return None
        if call.hops is not None and call.hops <= 1:
            self._turn.note("routing_loops", f"the hop counter ran out on a call to {call.called.digits}")
            return failure(Q850.EXCHANGE_ROUTING_ERROR, "hop counter ran out")
        if call.bearer not in _BEARERS:
            return failure(Q850.BEARER_CAPABILITY_NOT_IMPLEMENTED, f"transmission medium {call.bearer} is not carried")
        if len(call.called.digits) > MOST_DIGITS:
            return _REFUSALS[Verdict.TOO_LONG]
        final = call.complete or timed_out
        route = self._routes.analyse(call.called, final=final)
        if self.directory.octets:
            ours, longer = self.directory.search(written(call.called, self._exchange.country_code))
            if longer and not final:
                usable = ours or route is Verdict.AMBIGUOUS or not isinstance(route, Verdict)
                route = Verdict.AMBIGUOUS if usable else Verdict.TOO_SHORT
            elif ours:
                self.offer_to_lines(leg, call)
                return None
        if route is Verdict.TOO_SHORT and not final:
            self._await(leg, Wait.NEEDED_DIGITS, self._timers.needed)
            return None
        if route is Verdict.AMBIGUOUS:
            self._await(leg, Wait.POSSIBLE_DIGITS, self._timers.possible)
            return None
        if isinstance(route, Verdict):
            return _REFUSALS[route]
        complete = call.complete or len(call.called.digits) == route.length[1]
        if not complete and not self._en_bloc.isdisjoint(route.groups):
            if not timed_out:
                self._await(leg, Wait.POSSIBLE_DIGITS, self._timers.possible)
                return None
            complete = True
        via = self._suitable(self._routes.order(route), call)
        if not via:
            return failure(Q850.BEARER_CAPABILITY_NOT_IMPLEMENTED, "no digital path")
        walk = Walk(_translate(call.called, route), route.length[1], via, route.reroute_on)
        self._begin_walk(leg, call, walk, complete=complete)
        return None

    def settled_route(self, number: Number) -> Route | None:
        """The route of a call for abroad, if these first digits decide it and it leaves the number as it is."""
        home, route = self._exchange.country_code, self._routes.settled(number)
        if route is None or borders.national(number, home) is not number or _translate(number, route) is not number:
            return None
        return None if self.directory.octets and any(self.directory.search(written(number, home))) else route

    def offer_unfinished(self, leg: IncomingLeg, route: Route) -> None:
        """For a call whose other digits this exchange will never have."""
        via = self._suitable(self._routes.order(route), leg.call)
        self._begin_walk(leg, leg.call, Walk(leg.call.called, route.length[1], via, route.reroute_on), complete=False)

    def offer_to_lines(self, leg: IncomingLeg, call: Call) -> None:
        self._begin_walk(leg, call, Walk(call.called, len(call.called.digits), [LINES_GROUP], ()), complete=True)

    def _begin_walk(self, leg: IncomingLeg, call: Call, walk: Walk, *, complete: bool) -> None:
        leg.call, leg.walk = replace(call, complete=complete, hops=call.hops and call.hops - 1), walk
        self._offer(leg, walk, walk.via.pop(0))

    def _may_be_our_country(self, call: Call) -> bool:
        return call.called.nature == Nature.INTERNATIONAL and self._exchange.country_code.startswith(call.called.digits)

    def _suitable(self, via: list[str], call: Call) -> list[str]:
        if call.bearer == Bearer.UNRESTRICTED_64K:  # Q.724 §11.2
            via = [name for name in via if self._groups[name].digital]
        if call.satellites:  # a second hop only where the route has no other kind of circuit
            via = [name for name in via if not self._groups[name].satellite] or via
        return via

    def _offer(self, leg: IncomingLeg, walk: Walk, group: str) -> None:
        walk.offers += 1
        leg.partner, leg.partner_group = f"{leg.id}/{walk.offers}", group
        record = leg.record
        record.sent, record.out_group, record.out_cic = walk.number.digits, group, None
        self._await(leg, Wait.OUTGOING_GROUP, self._exchange.guard)
        call = leg.call if walk.number is leg.call.called else replace(leg.call, called=walk.number)
        origin = record.in_cic, record.called, record.started, record.trace
        self._turn.tell(leg, Setup(call, record.in_group, leg.deadline, walk.avoid, *origin))

    def _await(self, leg: IncomingLeg, wait: Wait, seconds: float) -> None:
        leg.wait, leg.deadline = wait, self._turn.now + seconds

    def collect(self, leg: IncomingLeg, more: Digits) -> bool:
        """Add digits to the number, and do nothing about them yet. False if it was complete already."""
        call, walk = leg.call, leg.walk
        if call.complete:
            return False
        digits = call.called.digits + more.digits
        complete = more.complete or (walk is not None and len(digits) >= walk.most)
        leg.call = replace(call, called=replace(call.called, digits=digits), complete=complete)
        leg.record.called += more.digits
        return True

    def more_digits(self, leg: IncomingLeg, more: Digits) -> Release | None:
        if not self.collect(leg, more):
            return None
        walk = leg.walk
        if walk is None:
            return self.route(leg)
        if len(leg.call.called.digits) > walk.most:
            return _REFUSALS[Verdict.TOO_LONG]
        walk.number = replace(walk.number, digits=walk.number.digits + more.digits)
        leg.record.sent = walk.number.digits
        self._turn.tell(leg, replace(more, complete=leg.call.complete))
        return None

    def expire(self, leg: IncomingLeg) -> Release | None:
        wait, leg.wait = leg.wait, Wait.NOTHING
        self._turn.history.remark(leg, Kind.EXPIRED, "guard" if wait is Wait.OUTGOING_GROUP else "digits")
        if wait is not Wait.OUTGOING_GROUP:
            return self.route(leg, timed_out=True)
        self._turn.note("unanswered_offers", f"trunk group {leg.partner_group} did not take a call in time")
        release = failure(Q850.TEMPORARY_FAILURE, f"{leg.partner_group} did not respond", Retry.NEXT_GROUP)
        self._turn.tell(leg, release)
        return self.reroute(leg, release)

    def seized(self, leg: IncomingLeg, seized: Seized) -> None:
        leg.wait, leg.record.out_cic = Wait.NOTHING, seized.cic

    def reroute(self, leg: IncomingLeg, release: Release) -> Release | None:
        """The outgoing leg has ended. Try again if the call may still move."""
        group, walk, failed = leg.partner_group, leg.walk, leg.record.out_cic
        leg.partner, leg.wait = "", Wait.NOTHING
        if walk is None:
            return release
        if release.retry is Retry.ANOTHER_CIRCUIT and failed is not None and len(walk.avoid) < MOST_REPEATS:
            self._moves_on(leg, "repeat_attempts", group, release)
            walk.avoid += (failed,)
            self._offer(leg, walk, group)
            return None
        walk.via = [name for name in walk.via if name in self._groups]
        if walk.via and (release.retry is not Retry.BY_CAUSE or release.cause.value in walk.reroute_on):
            self._moves_on(leg, "overflows", group, release)
            walk.avoid = ()
            self._offer(leg, walk, walk.via.pop(0))
            return None
        return release

    def _moves_on(self, leg: IncomingLeg, how: str, group: str, release: Release) -> None:
        self._turn.count(how)
        self._turn.history.remark(leg, Kind.REROUTED, release.reason or f"{group}: cause {release.cause.value}")

    def progressed(self, leg: Leg, event: AddressComplete | Answer) -> None:
        """The called side has taken the call, so it will not move again."""
        record, counts, incoming = leg.record, self._turn.counts, type(leg) is IncomingLeg
        if incoming and not (record.alerted or record.answered):
            figures.SETUP_DELAY.observe(counts, self._turn.now - record.started)
        if isinstance(event, Answer):
            counts[_ANSWERS_IN if incoming else _ANSWERS_OUT] += not record.answered
            record.answered = self._turn.now
        else:
            record.alerted = self._turn.now
        if event.indicators and event.indicators.charge != Charge.NO_INDICATION:
            record.charge = event.indicators.charge == Charge.CHARGE
        if isinstance(leg, IncomingLeg) and leg.walk:
            leg.walk, leg.call = None, replace(leg.call, carried=(), complete=True)

    def informed(self, leg: IncomingLeg, reply: InformationReply) -> InformationReply:
        """Keep what the previous exchange has told us (Q.724 §1.18 h), and add what we knew."""
        call = leg.call
        leg.call = call = replace(
            call,
            calling=_better(call.calling, reply.calling),
            category=call.category if reply.category is None else reply.category,
            original_called=reply.original_called or call.original_called,
            echo_suppressed=call.echo_suppressed or reply.echo_suppressor,
        )
        if call.calling:
            leg.record.calling, leg.record.restricted = call.calling.digits, call.calling.restricted
        return replace(
            reply,
            calling=call.calling,
            category=call.category,
            original_called=call.original_called,
            echo_suppressor=call.echo_suppressed,
        )

    def missing(self, leg: IncomingLeg, request: InformationRequest) -> InformationRequest:
        """The part of a request that only the previous exchange can answer (Q.724 §1.18 f)."""
        call = leg.call
        return replace(
            request,
            calling=request.calling and not identifies(call.calling),
            category=False,
            original_called=request.original_called and call.redirected and not call.original_called,
            echo_suppressor=request.echo_suppressor and not call.echo_suppressed,
            identification=False,
        )

    def close(self, leg: Leg, release: Release, *, cut_short: bool = False, ended: float | None = None) -> None:
        """End a leg: tell its partner, and write the call record if that falls to this leg."""
        if self._turn.arrived:
            release = replace(release, when=self._turn.arrived)
        self.released(leg, release)
        ours = cut_short or isinstance(leg, IncomingLeg)
        self._turn.tell(leg, release, None if ours else leg.record)
        if ours:
            self.write(leg.record, release, cut_short=cut_short, ended=ended)

    def released(self, leg: Leg, release: Release) -> None:
        self._turn.counts[f"{figures.CAUSES}{'in' if type(leg) is IncomingLeg else 'out'}:{release.cause.value:d}"] += 1
        if leg.record.trace:
            self._turn.history.remark(leg, Kind.RELEASED, f"{release.cause.value:d}", release.reason)

    def write(self, record: CallRecord, release: Release, *, cut_short: bool, ended: float | None = None) -> None:
        ended = ended or release.when
        record.ended = self._turn.now if ended is None else max(ended, record.answered or record.started)
        record.cause, record.cleared_by, record.reason = release.cause.value, release.by, release.reason
        record.cut_short = cut_short
        self._turn.records.append(record)


def identifies(calling: Number | None) -> bool:
    """The calling number is there, and complete."""
    return calling is not None and bool(calling.digits) and not calling.flag


def _better(known: Number | None, told: Number | None) -> Number | None:
    """The fuller of two calling numbers. If either is restricted, so is the result."""
    if known is None or told is None:
        return known or told
    best = max(told, known, key=lambda number: (identifies(number), len(number.digits)))
    restricted = next((number for number in (best, told, known) if number.restricted), best)
    return replace(best, presentation=restricted.presentation)


def _record(call_id: str, started: float, call: Call, dialled: str, group: str, cic: int) -> CallRecord:
    calling = call.calling
    digits, restricted = (calling.digits, calling.restricted) if calling else ("", False)
    return CallRecord(call_id, started, digits, dialled, group, cic, restricted, call.category)


def _translate(number: Number, route: Route) -> Number:
    if not (route.strip or route.add or route.send_as):
        return number
    return replace(number, digits=route.add + number.digits[route.strip :], nature=route.send_as or number.nature)
