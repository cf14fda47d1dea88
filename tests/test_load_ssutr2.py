"""The far ends of `load` and `chaos` in SSUTR2, against the lab's exchange."""

import pytest
from msgspec.structs import replace

from cluster.chaos.checks import Records, Round, judge
from cluster.chaos.ledger import HELD, Harm, Script
from cluster.load import options
from tests.load_bench import Bench, faults, outcomes
from tests.test_chaos_checks import Rig
from tests.test_load_calls import BOTH_WAYS, MIX
from trunkline.config import ConfigError
from trunkline.lab import Transit, ssutr2
from trunkline.lab.load import reader
from trunkline.mail import Received

OWN_CODES = {"protocol": "ssutr2", "headings": {"MIF": "0x46", "FIU": "0x11", "ITX": "0x9E", "RZC": "0x9F"}}
FRENCH = {"protocol": "ssutr2"}


def events(summary):
    return {name: each["count"] for name, each in summary["events"].items() if name.startswith("units")}


@pytest.mark.parametrize(
    ("west", "east"), [(FRENCH, FRENCH), (OWN_CODES, FRENCH), ({"protocol": "isup"}, OWN_CODES)], ids=str
)
def test_a_mix_of_charged_calls_ends_as_the_switchs_records_say(west, east):
    bench = Bench(west=west, east=east, mix=MIX, rate=30, duration=2, hold=0.2, patience=1, charge=3)
    summary = bench.run()
    seen, records = outcomes(summary), bench.paris.records
    assert summary["passed"] and bench.conditions() == {"idle"} and len(records) == sum(seen.values()) == 60
    assert sum(record.cause == 17 for record in records) == seen["busy"] > 0
    units = 3 * seen["answered"]
    expected = {"units_charged": units, "units_acknowledged": units}
    assert events(summary) == expected | ({"units_received": units} if west["protocol"] == "ssutr2" else {})
    assert sum(record.units for record in records) == units


def test_glare_loses_no_call():
    same_order = {"selection": "longest_idle", "cics": "1-12"}
    keys = {"arrivals": "poisson", "rate": 60, "duration": 2, "limits": {"blocked": "100%"}}
    bench = Bench("ssutr2", west=same_order, east=same_order, calls=BOTH_WAYS, **keys)
    for wire in bench.net.wires.values():
        wire.delay = 0.02
    summary = bench.run()
    assert summary["passed"] and summary["events"]["glare"]["count"] and bench.conditions() == {"idle"}


@pytest.mark.parametrize(("copies", "fault"), [(0, "unacknowledged"), (2, "illegal_sequence")])
def test_a_charge_must_be_acknowledged_once(copies, fault):
    bench = Bench("ssutr2", rate=1, duration=4, hold=3, timeout=2, charge=1)
    bench.spoil("east", "0x3C", lambda txa: [txa] * copies)
    assert faults(bench.run()) == {fault: 1}


def test_a_far_end_on_the_command_line_takes_headings_and_charging_needs_ssutr2():
    def scenario(keys):
        ends = options.far_ends([f"point_code=500 cics=1-3 connect=tcp://127.0.0.1:2905 {keys}"])
        return reader.from_mapping({"switch": 1000, "calls": [], "charge": 1, **ends})

    assert scenario("protocol=ssutr2 headings=MIF=0x51,ITX=0x9e").trunk_groups[0].headings == (
        ("ITX", 158),
        ("MIF", 81),
    )
    with pytest.raises(ConfigError, match="`charge` needs an SSUTR2 trunk group"):
        scenario("protocol=tup")
    with pytest.raises(ConfigError, match="`headings` is for SSUTR2"):
        scenario("protocol=tup headings=MIF=0x51")


def test_no_call_is_placed_against_a_one_way_group():
    outgoing = {"direction": "outgoing"}
    bench = Bench("ssutr2", west=outgoing, count=2)
    assert outcomes(bench.run()) == {"answered": 2} and {each.in_group for each in bench.paris.records} == {"east"}
    with pytest.raises(ConfigError, match="takes no calls on 'west'"):
        Bench("ssutr2", west=outgoing, calls=[{"from": "west"}])


def charging_rig():
    rig = Rig("ssutr2")
    rig.east.charges.active = True
    return rig


@pytest.mark.parametrize("callee_hangs_up", [False, True])
def test_chaos_finds_no_harm_in_a_sound_charged_call(callee_hangs_up):
    rig = charging_rig()
    call = rig.call(Script(ring=1, talk=2, callee_hangs_up=callee_hangs_up))
    assert rig.verdict() == ({}, [])
    assert call.charges > 3 and rig.paris.records[0].units == call.units_heard


def test_chaos_repeats_a_charge_whose_acknowledgement_is_lost_and_says_so():
    rig = charging_rig()
    rig.spoil(rig.east, ssutr2.txa(0, 1).octets, 0)
    call = rig.call(HELD)
    assert call.units_waiting and rig.east.unsettled()
    rig.east.charges.active = False
    assert rig.verdict().harms == {Harm.MESSAGES_LOST: 1}
    assert call.units_heard == call.units_acknowledged == call.units_charged


@pytest.mark.parametrize("error", [-1, 1])
def test_chaos_notices_a_unit_that_is_lost_or_doubled(error):
    rig = charging_rig()
    call = rig.call(Script(talk=1))
    rig.east.charges.active = False
    rig.run(5)
    (record,) = rig.paris.records
    spoiled = Records([replace(record, units=record.units + error)])
    assert judge(Round("kill", calls=[call]), spoiled).harms == {Harm.CHARGES_WRONG: 1}


def test_a_release_that_comes_before_the_link_is_known_does_not_stand_for_a_reset():
    """A wipe takes the link's reachability too, so a new owner can read mail before it can send its resets."""
    net = Transit("ssutr2")
    net.wire(net.west).cut()
    net.paris.store["west"].clear()
    net.paris.restart("west")
    net.paris.post("west", Received([(1, ssutr2.signal("FIU", 1).octets)]))
    net.wire(net.west).mend()
    assert ssutr2.signal("RZC", 1) in net.west.inbox
