"""The load generator before what other makes of switch send, and figures that must not flatter a switch."""

import pytest

from tests.load_bench import Bench, faults, outcomes
from trunkline.config import ConfigError, from_mapping
from trunkline.lab import isup, tup
from trunkline.lab.load import reader
from trunkline.lab.load.conductor import NotReady
from trunkline.lab.load.generator import Generator
from trunkline.lab.transit import transit_file
from trunkline.wire import m3ua
from trunkline.wire.isup import Parameter
from trunkline.wire.m3ua import Kind, Message, Tag, word

SWITCH, WEST, CALLER = 1000, 500, "155501000"


@pytest.mark.parametrize("calling", [CALLER, None])
def test_inr_gets_the_category_and_the_number_if_there_is_one(calling):
    bench = Bench(count=1, calls=[{"from": "west", "calling": calling or "none"}])
    bench.spoil("west", "ACM", lambda acm: [isup.signal("INR", acm.cic, b"\x09\0"), acm])
    assert bench.run()["passed"]
    (inf,) = (each.signal for each in bench.sent("west", "INF"))
    assert inf.calling == calling and inf.parameter(Parameter.CALLING_PARTYS_CATEGORY) == b"\x0a"
    assert inf.octets[1:3] == (b"\x23\0" if calling else b"\x21\0")


@pytest.mark.parametrize("calling", [CALLER, None])
def test_so_does_grq(calling):
    bench = Bench("tup", count=1, calls=[{"from": "west", "calling": calling or "none"}])
    bench.spoil("west", "ACM", lambda acm: [tup.grq(acm.cic, category=True, calling=True), acm])
    assert bench.run()["passed"]
    (gsm,) = (each.signal for each in bench.sent("west", "GSM"))
    assert (gsm.calling, gsm.message.category) == (calling, 10)


def test_after_ucic_the_call_moves_and_the_circuit_is_used_no_more():
    bench = Bench(west={"cics": "1-2"}, count=4, ring="20ms", hold="1ms")
    bench.net.wires["west"].lose("ANM")
    bench.spoil("west", "ACM", lambda acm: [isup.signal("UCIC", acm.cic)])
    summary = bench.run()
    first, *later = (each.signal.cic for each in bench.sent("west", "IAM"))
    assert later == [3 - first] * 4 and summary["events"]["repeat_attempts"]["count"] == 1
    assert summary["faults"]["unknown_circuit"]["examples"] == [f"west CIC {first}: the switch does not have it"]


def test_a_user_part_test_is_answered_and_confusion_is_no_fault():
    bench = Bench(count=1)
    idle = [isup.signal("UPT", 3), isup.signal("UPA", 3), isup.signal("CFN", 3, b"\x80\xe1")]
    bench.spoil("west", "ACM", lambda acm: [*idle, acm])
    assert bench.run()["passed"] and not bench.sent("west", "RSC")
    assert [each.signal.cic for each in bench.sent("west", "UPA")] == [3]


@pytest.mark.parametrize("words", [isup, tup])
def test_end_of_pulsing_is_no_part_of_the_calling_number(words):
    bench = Bench(words.__name__.rpartition(".")[2], count=1)
    bench.spoil("east", "IAM" if words is isup else "IAI", lambda iam: [words.iam(iam.cic, iam.called, CALLER + "F")])
    assert not faults(bench.run())


def test_a_query_with_an_empty_range_is_malformed():
    bench = Bench(count=1)
    bench.spoil("west", "ACM", lambda acm: [isup.raw(3, b"\x2a\x01\x00"), acm])
    assert faults(bench.run()) == {"malformed": 1}


def west_hears(bench, kind, *codes):
    """What the generator's end of the link says in reply."""
    port = next(port for port in bench.net.generators[0].ports if port.link.name == "west")
    (association,) = port.associations
    parameters = (word(Tag.AFFECTED_POINT_CODE, *codes),) if codes else ()
    port.receive(association, [m3ua.encode(Message(kind, parameters))], bench.net.now)
    return [m3ua.decode(frame) for _, frame in association.output]


@pytest.mark.parametrize(("code", "lost"), [(SWITCH, 10), (3 << 24 | SWITCH + 7, 10), (SWITCH + 1, 0)])
def test_no_call_is_placed_between_duna_and_dava(code, lost):
    bench = Bench(duration=2.5)
    bench.at(0.5, lambda: west_hears(bench, Kind.DUNA, code))
    bench.at(1.5, lambda: west_hears(bench, Kind.DAVA, code))
    summary = bench.run()
    assert (summary["outcomes"]["no_link"], summary["outcomes"]["answered"]) == (lost, 25 - lost)
    assert not faults(summary)


def test_duna_is_named_as_what_keeps_a_run_from_beginning():
    bench = Bench(start_timeout="200ms")
    west_hears(bench, Kind.DUNA, SWITCH)
    with pytest.raises(NotReady, match="for DAVA for the switch's point code on link west"):
        bench.run()


def test_duna_is_forgotten_when_the_association_stops_being_active():
    bench = Bench()
    port = next(port for port in bench.net.generators[0].ports if port.link.name == "west")
    west_hears(bench, Kind.DUNA, SWITCH)
    for kind in (Kind.ASPIA_ACK, Kind.ASPAC_ACK) if port.link.connect else (Kind.ASPIA, Kind.ASPAC):
        assert not port.active
        west_hears(bench, kind)
    assert port.active


@pytest.mark.parametrize(
    ("asked", "told"),
    [
        ((WEST, 77), [(Kind.DAVA, [WEST]), (Kind.DUNA, [77])]),
        ((8 << 24 | WEST,), [(Kind.DAVA, [WEST])]),
        ((2 << 24 | 76,), [(Kind.DUNA, [2 << 24 | 76])]),
    ],
)
def test_daud_is_told_which_point_codes_are_ours(asked, told):
    replies = west_hears(Bench(), Kind.DAUD, *asked)
    assert [(each.kind, list(each.words(Tag.AFFECTED_POINT_CODE))) for each in replies] == told


def test_group_messages_whose_second_copy_never_comes_are_forgotten():
    (end, _) = Generator(Bench("tup").scenario)._ends.values()
    for second in range(1, 100):
        end.receive(1, tup.group("MGB", 1, 7, second).octets, second)
    assert len(end.supervision._first_copies) <= 6


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("lost", "delay"), [("IAM", "setup"), ("IAM", "crossing"), ("REL", "release")])
def test_a_reply_that_never_comes_counts_in_the_delay(lost, delay, workers):
    limits = {"failed": "50%", "faults": 9, f"{delay}_p99": "100ms"}
    bench = Bench(count=3, timeout="1s", limits=limits, workers=workers)
    bench.net.wires["west"].lose(lost)
    summary = bench.run()
    assert summary["broken"] == [f"{delay}_p99: 1000 ms, and the limit is 100 ms"]
    assert summary["delays_ms"][delay]["count"] == 3


def test_a_run_that_only_answers_does_not_pass_if_no_call_came():
    assert Bench(calls=[], duration="100ms").run()["broken"] == ["no call came"]
    assert Bench(calls=[{"from": "west", "share": 0, "held": 1}], duration="100ms").run()["passed"]


def test_a_search_does_not_forget_a_held_call_that_a_failed_trial_lost():
    bench = Bench(east={"cics": "1-3"}, calls=[{"from": "west", "held": 1}], hold="500ms", rate=2, duration=1)
    bench.at(0.5, lambda: bench.paris.order("reset", "east", 1))
    summary = bench.run(find_max=True)
    assert summary["search"]["max_rate"] and outcomes(summary).keys() == {"answered"}
    assert faults(summary) == {"held_call_lost": 1} and not summary["passed"]


def test_held_calls_of_several_items_must_fit_together():
    with pytest.raises(ConfigError, match="40 calls cannot be held on 'west', which has 31 circuits"):
        Bench(calls=[{"from": "west", "held": 20}] * 2)


@pytest.mark.parametrize(
    ("ring", "warned"),
    [("59s", 0), ("60s", 1), ("uniform 1s-70s", 1), ("exp 2s", 0), ("exp 20s", 1), ("lognormal 5s sigma 1", 1)],
)
def test_a_ring_that_outlasts_the_callers_wait_is_warned_of(ring, warned):
    warnings = []
    reader.from_mapping({"exchange": from_mapping(transit_file({}, {})), "ring": ring}, warn=warnings.append)
    assert ["answer_timeout" in each for each in warnings] == [True] * warned
