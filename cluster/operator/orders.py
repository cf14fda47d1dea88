"""Orders for circuits: checked, logged, posted to the trunk group, and followed until the far exchange has answered."""

import time
from collections.abc import Callable, Collection, Mapping

from cluster import naming
from cluster.failure import Failure, Misuse
from cluster.operator import links
from cluster.operator.state import CONDITIONS, Row, State, Unanswered, channel_states, until
from trunkline.circuits.circuit import Action, Phase
from trunkline.circuits.requests import covered
from trunkline.config import Config
from trunkline.config.model import AnyGroup, CircuitGroup, TrunkGroup
from trunkline.config.sip import SipGroup
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics, runs
from trunkline.mail import Block, Command, Order
from trunkline.systems.group import SYSTEMS
from trunkline.systems.isup import query
from trunkline.wire.ranges import MOST_CIRCUITS

_ACTIONS = {Order.BLOCK: Action.BLOCK, Order.UNBLOCK: Action.UNBLOCK, Order.RESET: Action.RESET}
_TESTING = Phase.OUT_TESTING, Phase.RELEASING
#: Seconds that the tones of a test call take, with room to spare.
_TEST_CALL = 15.0


def command(config: Config, name: str, cics: str, order: str, reason: str) -> tuple[AnyGroup, Command]:
    group = naming.trunk_group(config, name)
    checked = Command(
        Order(naming.one_of("an order", order, [each.value for each in Order])),
        naming.cics(group, cics),
        Block(naming.one_of("a reason to block", reason, [each.value for each in Block])),
    )
    if objection := checked.objection(group):
        raise Misuse(objection)
    return group, checked


def give(state: State, group: AnyGroup, command: Command, patience: float, note: Callable[[str], None]) -> Row:
    deadline, cics, order = time.monotonic() + patience, format_cics(command.cics), command.order
    if not state.client.exists(state.store.group(group.name).owner):
        raise Failure(f"the running exchange has no trunk group {group.name}; `trunkline reload` applies the file")
    if isinstance(group, TrunkGroup):
        _check(state, group, command)
    elif isinstance(group, ToneGroup) and order is Order.TEST:
        _check_tones(state, group, command)
        deadline += _TEST_CALL
    unit = "channel" if isinstance(group, SipGroup) else "CIC"
    why = f", for {command.reason}" if order in (Order.BLOCK, Order.UNBLOCK) else ""
    note(f"orders {order} of {group.name} {unit} {cics}{why}")
    state.post(group.name, command, deadline)
    found: Mapping[str, Collection[int]]
    if isinstance(group, SipGroup):  # its far end has no say, so the turn that takes the order carries it out
        found = channel_states(state.config, group, state.survey(group))
    else:
        found = _outcome(state, group, command, deadline)
    states = {word: format_cics(named) for word in CONDITIONS if (named := set(command.cics) & set(found[word]))}
    summary = "; ".join(f"{unit} {named} {word}" for word, named in states.items())
    if order in (Order.CARRIER_DOWN, Order.CARRIER_UP) and "interruption" in group.durations():
        then, delay = "blocked" if order is Order.CARRIER_DOWN else "unblocked", group.durations()["interruption"]
        summary = f"{order} on CIC {cics}, which is {then} if that lasts {delay:g} s"
    return {"group": group.name, "order": order.value, "cics": cics, "states": states, "summary": summary}


def _check(state: State, group: TrunkGroup, command: Command) -> None:
    if command.order is Order.TEST:
        named, may_test = set(command.cics), SYSTEMS[group.protocol].may_test
        circuits = [circuit for circuit in state.stored_circuits(group) if circuit.cic in named]
        if taken := [circuit.cic for circuit in circuits if not circuit.testable]:
            raise Failure(f"CIC {format_cics(taken)} of {group.name} is not idle, so it cannot be tested")
        if faulty := [circuit.cic for circuit in circuits if not may_test(circuit)]:
            raise Failure(f"CIC {format_cics(faulty)} of {group.name} is blocked for a fault, so it cannot be tested")
    if command.order in (Order.TEST, Order.QUERY) and not any(
        group.point_code in link["reachable"] for link in links.serving(state, group)
    ):
        raise Failure(f"point code {group.point_code} is not reachable")


def _check_tones(state: State, group: ToneGroup, command: Command) -> None:
    named = [circuit for circuit in state.stored_circuits(group) if circuit.cic in command.cics]
    if silent := [circuit.cic for circuit in named if circuit.carrier_down]:
        raise Failure(f"CIC {format_cics(silent)} of {group.name} gets no RTP, so it cannot be tested")
    if taken := [circuit.cic for circuit in named if not circuit.testable]:
        raise Failure(f"CIC {format_cics(taken)} of {group.name} is not idle, so it cannot be tested")


def _outcome(state: State, group: CircuitGroup, command: Command, deadline: float) -> dict[str, list[int]]:
    if not until(lambda: not _waiting(state, group, command), deadline) and (late := _waiting(state, group, command)):
        repeated = "; the exchange will keep asking" if command.order in _ACTIONS else ""
        raise Unanswered(f"the far exchange has not answered for CIC {format_cics(late)} of {group.name}{repeated}")
    circuits = state.stored_circuits(group)
    failed = {each.cic for each in circuits if each.failed_checks or each.failed_test}.intersection(command.cics)
    if command.order is Order.TEST and failed:
        what = "test call" if isinstance(group, ToneGroup) else "continuity check"
        raise Failure(f"the {what} failed on CIC {format_cics(failed)} of {group.name}")
    return {word: [each.cic for each in circuits if each.condition == word] for word in CONDITIONS}


def _waiting(state: State, group: CircuitGroup, command: Command) -> set[int]:
    circuits = state.stored_circuits(group)
    if isinstance(group, ToneGroup):  # a blocking is never acknowledged
        resetting = (each.cic for each in circuits if each.resetting and command.order is Order.RESET)
        testing = (each.cic for each in circuits if each.phase in _TESTING and command.order is Order.TEST)
        return {*resetting, *testing}.intersection(command.cics)
    if command.order is Order.QUERY:  # the first circuit of each range keeps the timer for all
        firsts = {circuit.cic for circuit in circuits if query.unanswered(circuit)}
        return {cic for run in runs(command.cics, MOST_CIRCUITS) if run[0] in firsts for cic in run}
    waiting: set[int] = set()
    signal = SYSTEMS[group.protocol].DIALECT.signals.get(command.reason)
    for circuit in circuits:
        for request in circuit.requests:
            if request.action is _ACTIONS.get(command.order) and request.reason is signal:
                waiting.update(covered(circuit, request))
        if command.order is Order.TEST and circuit.phase in _TESTING:
            waiting.add(circuit.cic)
    return waiting.intersection(command.cics)
