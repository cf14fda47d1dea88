"""The load generator against the lab's exchange: each is the other's judge."""

from collections import Counter
from itertools import islice
from random import Random
from statistics import mean, pstdev

import pytest

from tests.load_bench import Bench, faults, outcomes
from trunkline.lab import Signal, isup, tup
from trunkline.lab.load.chance import Offer, erlang_b, lasting
from trunkline.lab.load.dialects import DIALECTS
from trunkline.lab.load.tally import Histogram
from trunkline.lab.transit import transit_file

both = pytest.mark.parametrize("protocol", ["isup", "tup"])
MIX = {"answered": 4, "overlap": 2, "busy": 2, "unanswered": 1, "abandoned": 1}
BOTH_WAYS = [{"from": "west"}, {"from": "east"}]


@pytest.mark.parametrize(("west", "east"), [("isup", "isup"), ("tup", "tup"), ("isup", "tup"), ("tup", "isup")])
def test_a_mix_of_calls_ends_as_the_switchs_records_say(west, east):
    bench = Bench(west={"protocol": west}, east={"protocol": east}, mix=MIX, rate=30, duration=4, hold=0.2, patience=1)
    summary = bench.run()
    assert summary["passed"] and bench.conditions() == {"idle"}
    seen, records = outcomes(summary), bench.paris.records
    assert seen.keys() == {"answered", "busy", "unanswered", "abandoned"} and len(records) == sum(seen.values()) == 120
    assert sum(record.cause == 17 for record in records) == seen["busy"]
    assert len(bench.sent("paris", "ANM", "ANC")) == seen["answered"]
    assert summary["delays_ms"]["crossing"]["count"] == 120 and bench.sent("west", "SAM", "SAO")


@both
@pytest.mark.parametrize("workers", [1, 2])
def test_glare_loses_no_call(protocol, workers):
    same_order = {"selection": "longest_idle", "cics": "1-12"}
    keys = {"arrivals": "poisson", "rate": 60, "duration": 4, "limits": {"blocked": "100%"}, "workers": workers}
    bench = Bench(protocol, west=same_order, east=same_order, calls=BOTH_WAYS, **keys)
    for wire in bench.net.wires.values():
        wire.delay = 0.02
    summary = bench.run()
    assert summary["passed"] and bench.conditions() == {"idle"}
    glare, yielded = (summary["events"][name]["count"] for name in ("glare", "repeat_attempts"))
    assert glare == bench.paris.counts["glare"] and 0 < yielded < glare


def test_erlangs_formula_gives_the_tables_values():
    assert erlang_b(1, 1) == 0.5
    assert erlang_b(4.46, 10) == pytest.approx(0.01, abs=1e-4) and erlang_b(21.9, 30) == pytest.approx(0.02, abs=3e-4)


def test_blocking_on_a_full_group_agrees_with_erlang_b():
    """The tolerance is three standard deviations. One circuit more or fewer moves the result by 0.11 or more."""
    summary = Bench(east={"cics": "1-3"}, arrivals="poisson", rate=30, hold="exponential 100ms", duration=60).run()
    assert summary["blocked"] == pytest.approx(erlang_b(3, 3), abs=0.045)
    assert summary["causes"].keys() == {"34"} and not summary["failed"] and not summary["faults"]
    assert summary["broken"][0].startswith("blocked: 3")


def test_our_own_full_group_is_named_as_the_generators_limit():
    summary = Bench(west={"cics": "1-2"}, hold="10s").run()
    assert outcomes(summary) == {"answered": 2, "no_circuit": 18}
    assert "no free circuit of ours" in summary["generator"]["limited"][0]


def test_so_is_a_window_that_is_larger_than_the_group():
    summary = Bench(west={"cics": "1-2"}, arrivals="window", window=3, hold="1s").run()
    assert "could not be kept full" in summary["generator"]["limited"][0]


def test_a_seed_fixes_the_calls_whatever_the_switch_does():
    def dialled(seed, delay):
        bench = Bench(seed=seed, arrivals="poisson", mix=MIX | {"overlap": 0}, hold="exponential 1s")
        bench.net.wires["east"].delay = delay
        bench.run()
        calls = bench.sent("west", "IAM")
        return [(round(each.time - calls[0].time, 6), each.signal.called) for each in calls]

    assert dialled(1, 0) == dialled(1, 0.1) != dialled(2, 0)


@pytest.mark.parametrize("workers", [1, 2])
def test_delays_are_those_of_the_wires(workers):
    bench = Bench(workers=workers, calls=BOTH_WAYS)
    bench.net.wires["west"].delay = bench.net.wires["east"].delay = 0.01
    delays = bench.run()["delays_ms"]
    assert [delays[name]["p99"] for name in ("crossing", "setup", "release")] == pytest.approx([20, 40, 20], rel=0.01)
    assert delays["crossing"]["count"] == 20


def test_a_stall_of_the_generator_counts_from_when_calls_were_due_and_is_owned_up_to():
    bench = Bench(limits={"setup_p99": "100ms"})
    bench.at(0.5, lambda: setattr(bench.net, "now", bench.net.now + 1))
    summary = bench.run()
    assert summary["offered"] == 20 and 890 < summary["delays_ms"]["setup"]["max"] <= 1000
    assert "late" in summary["generator"]["limited"][0] and summary["broken"][0].startswith("setup_p99")


def test_a_window_keeps_so_many_calls_in_flight_beside_held_ones():
    bench = Bench(arrivals="window", window=5, hold="100ms", calls=[{"from": "west", "held": 20}])
    bench.at(1, lambda: busy.append(sum(bench.paris.circuit("east", cic).condition == "busy" for cic in range(1, 32))))
    busy = []
    summary = bench.run()
    assert busy == [25] and summary["held"] == 20 and summary["carried_rate"] == pytest.approx(50, abs=3)
    assert summary["passed"] and bench.conditions() == {"idle"}


@pytest.mark.parametrize("arrivals", ["steady", "poisson", "burst", "window"])
def test_workers_place_the_count_between_them(arrivals):
    keys = {"window": 4} if arrivals == "window" else {"rate": 50}
    bench = Bench(workers=2, calls=BOTH_WAYS, arrivals=arrivals, count=21, duration="1h", hold="10ms", **keys)
    assert outcomes(bench.run()) == {"answered": 21}
    assert sorted(len(bench.sent(name, "IAM")) for name in ("west", "east")) == [10, 11]


def test_the_search_finds_what_the_circuits_can_carry():
    search = Bench(east={"cics": "1-10"}, hold="500ms", rate=8, duration=3).run(find_max=True)["search"]
    assert 19 <= search["max_rate"] <= 20 <= search["fails_at"] <= search["max_rate"] * 1.05
    assert [each["rate"] for each in search["trials"][:4]] == [8, 16, 32, 24]


def test_digits_that_the_switch_rewrites_and_a_routing_context():
    file = transit_file({}, {})
    file["routes"][0] |= {"strip": 2, "add": "0077"}
    file["links"][1] |= {"routing_context": 7, "network": "international"}
    bench = Bench(file=file, mix=MIX)
    assert bench.run()["passed"] and bench.sent("paris", "IAM")[0].signal.called.startswith("0077555")


def test_two_links_to_one_point_code_share_its_calls():
    file = transit_file({}, {})
    file["links"].append({"name": "west2", "connect": "tcp://127.0.0.1:2907", "point_codes": [500]})
    bench = Bench(file=file, hold="1s", workers=2)
    assert bench.run()["passed"] and bench.sent("west", "IAM") and bench.sent("west2", "IAM")


@both
def test_calls_keep_off_blocked_circuits_until_they_are_unblocked(protocol):
    bench = Bench(protocol, duration=3)
    bench.at(0.5, lambda: bench.paris.order("block", "west", "20-31"))
    bench.at(0.5, lambda: bench.paris.order("block", "west", "19"))
    bench.at(2, lambda: bench.paris.order("unblock", "west", "19-31"))
    assert bench.run()["passed"] and bench.conditions() == {"idle"}
    cics = [each.signal.cic for each in bench.sent("west", "IAM", "IAI")]
    assert (cics[0], cics[12], cics[-1]) == (31, 18, 31)


@both
@pytest.mark.parametrize(("group", "cics"), [("west", "31"), ("west", "1-31"), ("east", "1"), ("east", "1-31")])
def test_a_reset_drops_calls_and_leaves_no_circuit_behind(protocol, group, cics):
    bench = Bench(protocol, hold="5s")
    bench.at(1, lambda: bench.paris.order("reset", group, cics))
    summary = bench.run()
    assert summary["outcomes"]["dropped"] == (11 if "-" in cics else 1) and summary["broken"][0].startswith("failed")
    assert not summary["faults"] and bench.conditions() == {"idle"}


def test_a_query_finds_both_ends_agreed():
    bench = Bench(hold="5s")
    for group in ("west", "east"):
        bench.at(1, lambda group=group: bench.paris.order("query", group, "1-31"))
    assert bench.run()["passed"] and bench.sent("west", "CQR") and not bench.paris.counts["query_mismatches"]


@both
def test_a_continuity_check_is_waited_for(protocol):
    bench = Bench(protocol, east={"continuity_check": 1, "simulated_media": {}})
    assert outcomes(bench.run()) == {"answered": 20} and len(bench.sent("paris", "COT")) == 20


@both
def test_a_lost_association_costs_calls_but_is_nobodys_fault(protocol):
    bench = Bench(protocol, hold="700ms", duration=4)
    bench.at(1, bench.net.wires["west"].cut)
    bench.at(2, bench.net.wires["west"].mend)
    summary = bench.run()
    assert outcomes(summary) == {"answered": 30, "no_link": 10} and summary["events"]["associations_lost"]["count"] == 1
    assert not faults(summary) and bench.conditions() == {"idle"}


def test_heartbeats_keep_an_idle_association_up():
    file = transit_file({}, {})
    file["links"][0]["heartbeat"] = "1s"
    summary = Bench(file=file, rate=0.1, duration=20).run()
    assert summary["passed"] and not summary["events"]


def test_arrival_patterns():
    def times(*offer, **keys):
        return list(Offer(*offer, **keys).times(Random(1)))

    assert times("steady", 2, 2) == [0, 0.5, 1, 1.5] and times("burst", 2, 3, burst=3) == [0, 0, 0, 1.5, 1.5, 1.5]
    assert Counter(int(at) for at in times("ramp", 40, 4)) == {0: 5, 1: 15, 2: 25, 3: 35}
    assert Counter(int(at) for at in times("ramp", 20, 2, ramp_from=60)) == {0: 50, 1: 30}
    each_second = list(Counter(int(at) for at in times("poisson", 20, 1000)).values())
    assert mean(each_second) == pytest.approx(20, rel=0.03) and pstdev(each_second) ** 2 == pytest.approx(20, rel=0.15)


@pytest.mark.parametrize(
    ("text", "deviation"), [("3s", 0), ("exponential 3s", 3), ("uniform 1-5s", 1.155), ("lognormal 3s sigma 0.5", 1.6)]
)
def test_durations_have_their_mean_and_spread(text, deviation):
    random, shape = Random(1), lasting(text)
    drawn = list(islice(iter(lambda: shape.draw(random), None), 10_000))
    assert (mean(drawn), pstdev(drawn)) == pytest.approx((3, deviation), rel=0.05)


def test_merged_histograms_give_the_percentiles_of_all_their_values():
    low, high = Histogram(), Histogram()
    for at in range(1, 1001):
        (low if at <= 900 else high).record(at / 1000)
    low.add(high)
    assert 0.5 <= low.quantile(0.5) <= 0.506 and 0.99 <= low.quantile(0.99) <= 1 == low.quantile(1)


@both
@pytest.mark.parametrize("called", ["1", "12F", "455500001F", "123456789012345"])
@pytest.mark.parametrize("calling", ["", "7", "155501000", "1234567890"])
def test_the_quick_seizure_is_the_codecs(protocol, called, calling):
    dialect, words = DIALECTS[protocol], isup if protocol == "isup" else tup
    octets = dialect.seizure(called, calling, 4)
    assert Signal(dialect.user_part, 0, octets) == words.iam(0, called, calling, nature=4)
    assert dialect.address(octets) == (called, calling, False)
