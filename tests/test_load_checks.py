"""Each of the load generator's checks fails when the switch misbehaves, and none when it does not."""

import pytest

from tests.load_bench import Bench, faults, outcomes
from trunkline.lab import isup, tup
from trunkline.lab.load.conductor import NotReady
from trunkline.lab.load.simulation import Simulation
from trunkline.lab.load.tally import Fault

WORDS = {"isup": isup, "tup": tup}
NAMES = {"isup": {}, "tup": {"IAM": "IAI", "ANM": "ANC", "REL": "CLF", "RLC": "RLG"}}
OWN, CALLER = "455550000F", "155501000"
#: The link and the signal, what the switch sends instead, and the faults that must be found.
MISDEEDS = {
    "another number": ("east", "IAM", lambda w, s: [w.iam(s.cic, "955550000F", CALLER)], "wrong_digits never_arrived"),
    "a neighbour's": ("east", "IAM", lambda w, s: [w.iam(s.cic, "455559000F", CALLER)], "wrong_digits never_arrived"),
    "a digit short": ("east", "IAM", lambda w, s: [w.iam(s.cic, OWN[:8] + "F", CALLER)], "wrong_digits never_arrived"),
    "a digit more": ("east", "IAM", lambda w, s: [w.iam(s.cic, OWN[:9], CALLER), w.sam(s.cic, "7")], "wrong_digits"),
    "another caller": ("east", "IAM", lambda w, s: [w.iam(s.cic, OWN, "155501001")], "wrong_caller"),
    "seizure twice": ("east", "IAM", lambda w, s: [s, s], "illegal_sequence"),
    "alerting twice": ("west", "ACM", lambda w, s: [s, s], "illegal_sequence"),
    "answer twice": ("west", "ANM", lambda w, s: [s, s], "illegal_sequence"),
    "answer when idle": ("west", "ANM", lambda w, s: [s, w.raw(3, s.octets)], "illegal_sequence"),
    "acknowledged twice": ("west", "RLC", lambda w, s: [s, s], "illegal_sequence"),
    "cut short": ("west", "ACM", lambda w, s: [w.raw(s.cic, s.octets[:1])], "malformed"),
    "no such circuit": ("west", "ACM", lambda w, s: [s, w.raw(99, s.octets)], "unknown_circuit"),
    "no acknowledgement": ("west", "RLC", lambda w, s: [], "unacknowledged"),
}
both = pytest.mark.parametrize("protocol", ["isup", "tup"])


@both
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("misdeed", MISDEEDS)
def test_a_misdeed_is_found(protocol, workers, misdeed):
    link, name, change, expected = MISDEEDS[misdeed]
    bench = Bench(protocol, count=2, hold="50ms", workers=workers, timeout="1s")
    bench.spoil(link, NAMES[protocol].get(name, name), lambda signal: change(WORDS[protocol], signal))
    summary = bench.run()
    assert faults(summary) == dict.fromkeys(expected.split(), 1) and not summary["passed"]
    assert bench.conditions() == {"idle"}


@both
def test_a_circuit_that_the_switch_never_clears_is_found_and_reset(protocol):
    bench = Bench(protocol, count=1, timeout="1s")
    bench.spoil("east", NAMES[protocol].get("REL", "REL"), lambda _: [])
    assert bench.run()["faults"] == {"left_busy": {"count": 1, "examples": ["east CIC 1 is still answered"]}}
    assert bench.sent("east", "RSC") and bench.conditions() == {"idle"}


@both
def test_an_answer_that_nobody_gave(protocol):
    bench = Bench(protocol, count=2, mix={"unanswered": 1}, patience="100ms")
    answer = NAMES[protocol].get("ANM", "ANM")
    bench.spoil("west", "ACM", lambda signal: [signal, WORDS[protocol].signal(answer, signal.cic)])
    assert faults(bench.run()) == {"wrong_outcome": 1}


def test_a_held_call_that_is_lost():
    bench = Bench(calls=[{"from": "west", "held": 3}])
    bench.at(1, lambda: bench.paris.order("reset", "east", 1))
    assert faults(bench.run()) == {"held_call_lost": 1}


def test_every_check_is_shown_to_fail():
    above = {"left_busy", "wrong_outcome", "held_call_lost"}
    assert {name for *_, names in MISDEEDS.values() for name in names.split()} | above == set(Fault)


def test_a_call_that_the_switch_swallows_times_out():
    bench = Bench(count=3, timeout="1s")
    bench.net.wires["west"].lose("IAM")
    summary = bench.run()
    assert outcomes(summary) == {"answered": 2, "timed_out": 1} and summary["broken"][0].startswith("failed: 33.3%")


def test_a_refusal_gives_its_cause():
    summary = Bench(calls=[{"from": "west", "to": "999"}], count=2).run()
    assert outcomes(summary) == {"refused": 2} and "999 ended with cause" in summary["failures"][0]


@pytest.mark.parametrize(("limits", "passed"), [({}, False), ({"faults": 1}, True), ({"ignore": "malformed"}, True)])
def test_faults_can_be_allowed(limits, passed):
    bench = Bench(count=1, limits=limits)
    bench.spoil("west", "ACM", lambda signal: [isup.raw(signal.cic, signal.octets[:1])])
    assert bench.run()["passed"] is passed


def test_a_limit_on_what_was_never_measured_is_broken():
    summary = Bench(calls=[], limits={"setup_p99": "1s", "carried": 1}).run()
    assert [why.partition(",")[0] for why in summary["broken"]] == [
        "setup_p99: never measured",
        "carried: 0 calls a second",
        "no call came",
    ]


def test_a_switch_that_acknowledges_no_reset_is_named():
    bench = Bench(start_timeout="1s")
    bench.net = Simulation(bench.scenario.model_copy(update={"switch": 1001}), bench.paris)
    with pytest.raises(NotReady, match="waited 1 s for the switch to acknowledge the reset of west CIC 1"):
        bench.run()
