"""Each circuit or SIP channel: its state, who blocks it and why, its call and its alarms."""

from collections.abc import Collection, Iterator

from cluster import naming
from cluster.failure import Misuse
from cluster.operator import seats
from cluster.operator.state import CONDITIONS, PEER_DOWN, Row, State
from trunkline.calls.legs import IncomingLeg, Leg
from trunkline.circuits.circuit import Circuit, Phase, Tester
from trunkline.config.model import AnyGroup
from trunkline.config.running import draining
from trunkline.config.sip import SipGroup
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics
from trunkline.mail import Block

#: What a list can be narrowed to. A busy circuit that somebody blocks is both `busy` and `blocked`.
FILTERS = (*CONDITIONS, "alarmed")
_DRAINING = "draining"
_TONE_WORDS = {"continuity test": "test call", "hardware": "stuck tone", "interrupted": "no RTP"}
_WITHOUT_A_CALL = {
    **dict.fromkeys((Phase.RELEASING, Phase.IN_CLEARED), "releasing"),
    **dict.fromkeys((Phase.IN_RECHECK, Phase.IN_LOOPED, Phase.OUT_RECHECK, Phase.OUT_TESTING), "continuity test"),
}


def read(state: State, group: str, cics: str, wanted: str) -> list[Row]:
    wanted = wanted and naming.one_of("a state of circuits", wanted, FILTERS)
    groups = [naming.trunk_group(state.config, group)] if group else state.config.trunk_groups
    if cics and not group:
        raise Misuse("CICS need their trunk group")
    named = set(naming.cics(groups[0], cics)) if cics else set()
    if named and (strangers := named.difference(groups[0].cics)):
        raise Misuse(f"trunk group {group} has no CIC {format_cics(strangers)}")
    return [
        row
        for each in groups
        for row in of_group(state, each, named)
        if wanted in ("", row["state"])
        or (wanted == "blocked" and row["blocks"])
        or (wanted == "alarmed" and row["alarms"])
    ]


def of_group(state: State, group: AnyGroup, named: Collection[int] = ()) -> Iterator[Row]:
    if isinstance(group, SipGroup):
        yield from _channels(state, group, named)
        return
    for each in state.stored_circuits(group):
        if not named or each.cic in named:
            row = _row(group.name, each.cic, each.condition, each.leg, _blocks(each), sorted(map(str, each.alarms)))
            row["activity"] = row["activity"] or _WITHOUT_A_CALL.get(each.phase, "")
            yield _in_tone_words(row) if isinstance(group, ToneGroup) else row


def _in_tone_words(row: Row) -> Row:
    blocks = [_block(each["by"], _TONE_WORDS.get(each["why"], each["why"])) for each in row["blocks"]]
    return row | {"activity": _TONE_WORDS.get(row["activity"], row["activity"]), "blocks": blocks}


def _channels(state: State, group: SipGroup, named: Collection[int]) -> Iterator[Row]:
    channels, condition = state.stored_channels(group)
    taken = {seat.cic: seat for seat in seats.of_channels(state, group, channels) if seat.leg}
    leaving = draining(state.config, group.name)
    for number in sorted(named or {*group.cics, *taken}):
        seat, blocks = taken.get(number), [_block("us", Block.MAINTENANCE)] * (number in condition.blocked)
        blocks += [_block("us", _DRAINING)] * (number in leaving)
        word = "busy" if seat else "blocked" if blocks else "idle"
        row = _row(group.name, number, word, seat.leg if seat else None, blocks, [PEER_DOWN] * condition.down)
        yield row | {"call": seat.call} if seat else row


def _row(group: str, cic: int, condition: str, leg: Leg | None, blocks: list[Row], alarms: list[str]) -> Row:
    return {
        "group": group,
        "cic": cic,
        "state": condition,
        "activity": seats.progress(leg) if leg else "",
        "blocks": blocks,
        "call": leg.record.call if leg else None,
        "direction": ("in" if isinstance(leg, IncomingLeg) else "out") if leg else None,
        "calling": leg.record.calling if leg else None,
        "called": leg.record.called if leg else None,
        "alarms": alarms,
    }


def _block(by: str, why: str) -> Row:
    return {"by": by, "why": str(why)}


def _blocks(circuit: Circuit) -> list[Row]:
    """Everything but a reset that `Circuit.barred` goes by."""
    if not (circuit.barred or circuit.local):
        return []
    drain = Block.MAINTENANCE if circuit.drain_blocked else None
    blocks = [_block("us", _DRAINING if why is drain else why) for why in sorted(circuit.local)]
    blocks += (_block("us", f"{why}, until the unblocking is acknowledged") for why in sorted(circuit.lifting))
    blocks += (_block("far end", why) for why in sorted(circuit.remote))
    blocks += [_block("far end", "unequipped")] * circuit.unequipped
    blocks += [_block("carrier", "interrupted")] * circuit.carrier_down
    if circuit.failed_test:
        blocks.append(_block("us" if circuit.failed_test is Tester.WE else "far end", "failed test"))
    if (endpoint := circuit.endpoint) and endpoint.unfit:
        blocks.append(_block("gateway", "silent" if endpoint.silent else "out of service"))
    return blocks
