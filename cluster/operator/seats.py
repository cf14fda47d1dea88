"""An SS7 circuit, a SIP channel and a subscriber's line, in the terms that they share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from cluster.operator.state import State
from trunkline.calls.legs import IncomingLeg, Leg, Wait
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.config.model import LINES_GROUP, CircuitGroup
from trunkline.config.sip import SipGroup

if TYPE_CHECKING:
    from trunkline.lines.line import Line
    from trunkline.systems.sip.stored import Channel


class Seat(NamedTuple):
    group: str
    #: A CIC, a channel's number or a line's slot.
    cic: int
    leg: Leg | None
    #: The id under which its call is recorded.
    call: str | None
    holder: "Circuit | Channel | Line"

    @property
    def toward_phone(self) -> bool:
        """Its leg only extends a line, which has the call's record."""
        return bool(getattr(self.holder, "subscriber", ""))

    @property
    def held(self) -> bool:
        return bool(getattr(self.holder, "held_for_operator", False))


def read(state: State, group: str = "") -> Iterator[Seat]:
    """All that are in use or run a timer."""
    for each in state.config.trunk_groups:
        if group not in ("", each.name):
            continue
        if isinstance(each, SipGroup):
            yield from of_channels(state, each, state.stored_channels(each)[0])
        else:
            yield from _of_circuits(state, each)
    if group in ("", LINES_GROUP):
        for line in _lines(state):
            yield Seat(LINES_GROUP, line.slot, line.leg, line.leg.record.call if line.leg else None, line)


def _of_circuits(state: State, group: CircuitGroup) -> Iterator[Seat]:
    for each in state.stored_circuits(group):
        if each.phase is not Phase.IDLE or each.timers or each.watch or each.requests or each.endpoint:
            yield Seat(group.name, each.cic, each.leg, each.leg.record.call if each.leg else None, each)


def of_channels(state: State, group: SipGroup, channels: list["Channel"]) -> Iterator[Seat]:
    lines = _lines(state) if group.phones else ()
    recorded_as = {line.phone.partner: line.leg.record.call for line in lines if line.phone and line.leg}
    for each in channels:
        call = recorded_as.get(each.leg.id, each.leg.record.call) if each.leg else None
        yield Seat(group.name, each.number, each.leg, call, each)


def _lines(state: State) -> list["Line"]:
    if not (stored := state.stored_lines()):
        return []
    from trunkline.lines.line import Line

    return [each for each in stored if isinstance(each, Line)]


def progress(leg: Leg) -> str:
    record = leg.record
    if record.answered or record.alerted:
        return "answered" if record.answered else "ringing"
    dialling = isinstance(leg, IncomingLeg) and leg.wait in (Wait.NEEDED_DIGITS, Wait.POSSIBLE_DIGITS)
    return "dialling" if dialling else "setting up"
