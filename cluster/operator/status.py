"""The exchange in one object. It counts the stored circuits themselves, so it is exact."""

import json
import time
from collections import Counter, defaultdict

from cluster.alarms import reading
from cluster.in_force import with_drains
from cluster.operator import links
from cluster.operator.state import CONDITIONS, PEER_DOWN, Row, State, channel_states
from trunkline.circuits.circuit import Alarm
from trunkline.config.model import LINES_GROUP, CircuitGroup
from trunkline.config.sip import SipGroup
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics

_UNSUPERVISED = "the supervisor is not at work, so an actor that dies is not replaced"
#: The alarms that are read here from their causes, and so with no delay.
_READ_HERE = {
    *(alarm.name.lower() for alarm in Alarm),
    *("peer_down", "mcid_reports_waiting", "mcid_held"),
    *("store_memory_only", "records_waiting", "server_down", "unsupervised"),
}


def read(state: State) -> Row:
    config, store = state.config, state.store
    found = [links.summary(state, link) for link in config.links]
    condition, nodes = json.loads(state.client.get(store.condition) or "{}"), state.nodes()
    reachable = {code for link in found for code in link["reachable"]}
    groups = [
        _sip_group(state, group) if isinstance(group, SipGroup) else _group(state, group, group.point_code in reachable)
        for group in config.trunk_groups
    ]
    alarms = condition.get("alarms", []) + ([] if nodes else [_UNSUPERVISED])
    if state.client.exists(store.directory, store.group(LINES_GROUP).lease):
        groups.append(_lines(state, alarms))
    incidents: list[str] = []
    for row in reading.standing(store, state.client):
        if row["alarm"] not in _READ_HERE:
            (incidents if row["one_off"] else alarms).append(f"{reading.place(row)}: {row['meaning']}")
    status = {
        "name": config.exchange.name,
        "point_code": config.exchange.point_code,
        "processes": condition.get("processes", {}),
        "alarms": alarms,
        "incidents": incidents,
        "nodes": nodes,
        "links": found,
        "trunk_groups": groups,
    }
    return with_drains(status, config)


def _group(state: State, group: CircuitGroup, reachable: bool) -> Row:
    circuits, alarms = state.stored_circuits(group), defaultdict(list)
    conditions = Counter(circuit.condition for circuit in circuits)
    if isinstance(group, ToneGroup):
        at_work = state.client.exists(state.store.link(group.link).lease)
        reachable = bool(at_work) and not all(circuit.carrier_down for circuit in circuits)
    for circuit in circuits:
        for alarm in circuit.alarms:
            alarms[str(alarm)].append(circuit.cic)
    return {
        "name": group.name,
        "protocol": group.protocol,
        "point_code": group.point_code,
        "reachable": reachable,
        **{condition: conditions[condition] for condition in CONDITIONS},
        "alarms": [{"alarm": alarm, "cics": format_cics(cics)} for alarm, cics in sorted(alarms.items())],
        **state.owner(state.store.group(group.name))[1],
    }


def _sip_group(state: State, group: SipGroup) -> Row:
    found = state.survey(group)
    leases = [state.store.link(link.name).lease for link in state.config.sip_links if group.link in (None, link.name)]
    return {
        "name": group.name,
        "protocol": group.protocol,
        "point_code": None,
        "peer": str(group.peer) if group.peer else None,
        "reachable": not found.down and bool(state.client.exists(*leases)),
        **{condition: len(channels) for condition, channels in channel_states(state.config, group, found).items()},
        **({"registered": len(found.bindings)} if group.phones else {}),
        "alarms": [{"alarm": PEER_DOWN, "cics": f"1-{group.channels}"}] * found.down,
        **state.owner(state.store.group(group.name))[1],
    }


def _lines(state: State, alarms: list[str]) -> Row:
    from trunkline.lines.line import Line, Report

    config, stored, (lease, owner) = state.config, state.stored_lines(), state.owner(state.store.group(LINES_GROUP))
    busy = [line for line in stored if isinstance(line, Line) and line.leg]
    overdue = time.time() - 2 * config.services.timeout
    if late := sum(isinstance(each, Report) and each.content.identified.seconds < overdue for each in stored):
        alarms.append(f"{late} of the lines' reports wait for the MCID service")
    if held := sum(line.held_for_operator for line in busy):
        alarms.append(f"{held} of the lines' calls are held for identification: see `trunkline mcid held`")
    return {
        "name": LINES_GROUP,
        "protocol": LINES_GROUP,
        "point_code": config.exchange.point_code,
        "reachable": bool(lease),
        **dict.fromkeys(CONDITIONS, 0),
        "idle": max(config.lines.calls - len(busy), 0),
        "busy": len(busy),
        "alarms": [],
        **owner,
    }
