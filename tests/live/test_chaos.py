"""`trunkline chaos` from end to end, on real processes."""

import json
import os
from types import SimpleNamespace

import psutil
import pytest

from cluster.chaos import chaos
from cluster.chaos.bench import Bench
from cluster.failure import Misuse


def test_a_short_run_keeps_every_promise_and_leaves_nothing_running(capsys):
    before = set(psutil.Process().children(recursive=True))
    chaos(seed=1, faults="kill,freeze,link,damage", rate=50, held=20, as_json=True)
    outcome = json.loads(capsys.readouterr().out)
    assert list(outcome["kinds"]) == ["kill", "freeze", "link", "damage", "clearing"]
    assert outcome["kinds"]["kill"]["calls_completed"] and outcome["kinds"]["kill"]["pause_ms"]
    assert outcome["kinds"]["damage"]["calls_lost_established"] >= 4
    ended = ("calls_completed", "calls_refused", "calls_lost_in_set_up", "calls_lost_established")
    assert outcome["calls_placed"] == sum(outcome[key] for key in ended)
    assert set(psutil.Process().children(recursive=True)) <= before


def test_only_a_descendant_of_the_exchange_can_be_signalled():
    def bench_of(pid):
        return Bench(SimpleNamespace(process=SimpleNamespace(pid=pid)), None)

    assert bench_of(os.getppid()).process(os.getpid())
    assert not bench_of(os.getpid()).process(os.getppid())
    assert not bench_of(os.getpid()).process(None)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"overload": True, "faults": "kill"}, "--faults does not go with --overload"),
        ({"seconds": 5.0}, "--seconds needs --overload"),
        ({"rate": float("nan")}, "--rate must be a number"),
    ],
)
def test_options_that_cannot_be_obeyed_are_refused(options, words):
    with pytest.raises(Misuse, match=words):
        chaos(**options)
