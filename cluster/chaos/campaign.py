"""A run of faults under traffic, one to a round, and its outcome as plain data."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from random import Random
from statistics import median
from typing import Any, NamedTuple

from cluster.chaos.bench import Bench, open_bench
from cluster.chaos.checks import Round, Verdict, judge, longest_pause
from cluster.chaos.faults import Strike
from cluster.chaos.layout import RING_OR_TALK, pairs_for
from cluster.chaos.ledger import Harm, Script
from cluster.chaos.promises import MAY_COST, Fault
from cluster.chaos.traffic import MOST_CALLS

#: No fault begins later than this many seconds into a run.
MOST_SECONDS = 3600
#: Seconds of traffic before a fault. By then calls are in every phase, and the last round's records are on disk.
_WARM_UP = (1.0, 1.5)
#: Seconds of traffic after the exchange is whole, in which a late effect can show.
_AFTERMATH = 0.3
_LOG_LINES = 30


class Plan(NamedTuple):
    seed: int
    faults: Sequence[Fault]
    rounds: int
    rate: float
    held: int
    protocol: str


def schedule(plan: Plan) -> list[Fault]:
    """Each kind comes once, in a shuffled order, before any comes again."""
    random = Random(plan.seed)
    order: list[Fault] = []
    while len(order) < plan.rounds:
        order += random.sample(plan.faults, len(plan.faults))
    return order[: plan.rounds]


def run_faults(plan: Plan, progress: Callable[[str], None]) -> dict[str, Any]:
    parties, blows = Random(f"parties {plan.seed}"), Random(f"blows {plan.seed}")

    def script() -> Script:
        return Script(parties.uniform(*RING_OR_TALK), parties.uniform(*RING_OR_TALK), parties.random() < 0.5)

    rounds: list[Round] = []
    pairs = pairs_for(plan.rate, plan.held)
    with open_bench(pairs, plan.protocol, script) as bench:
        bench.traffic.charging = True
        deadline = time.monotonic() + MOST_SECONDS
        for fault in schedule(plan):
            # Half of the calls are kept in hand, so that the limit cannot end the traffic in mid-round.
            if time.monotonic() > deadline or len(bench.traffic.ledger.calls) > MOST_CALLS // 2:
                break
            rounds.append(round_ := _play(bench, plan, fault, blows))
            progress(f"{len(rounds)}/{plan.rounds} {_title(round_)}: {_ms(longest_pause(round_.calls))} ms")
            if round_.failures:  # what it has left behind would be blamed on the next fault
                break
        inflicted = len(rounds)
        if not (rounds and rounds[-1].failures):
            rounds.append(Round("clearing"))
            with bench.playing(rounds[-1]):
                bench.clear_held()
        summary = conclude(bench, rounds)
    pauses = [row["pause_ms"]["max"] for row in summary["kinds"].values() if row["pause_ms"]]
    return {
        "seed": plan.seed,
        "protocol": plan.protocol,
        "rate": plan.rate,
        "held": plan.held,
        "rate_on_struck_groups": round(plan.rate * pairs[0].share, 1),
        "faults_planned": plan.rounds,
        "faults_inflicted": inflicted,
        "longest_pause_ms": max(pauses, default=None),
        **summary,
    }


def _play(bench: Bench, plan: Plan, fault: Fault, blows: Random) -> Round:
    round_ = Round(fault, MAY_COST[fault])
    with bench.playing(round_):
        bench.hold(plan.held)
        status = bench.whole()
        bench.traffic.rate = plan.rate
        bench.crossing()
        time.sleep(blows.uniform(*_WARM_UP))
        Strike(bench, round_, status, blows.getrandbits(64)).inflict(fault)
        time.sleep(_AFTERMATH)
    return round_


def conclude(bench: Bench, rounds: list[Round]) -> dict[str, Any]:
    records, ledger = bench.records(rounds), bench.traffic.ledger
    judged = [(round_, judge(round_, records)) for round_ in rounds]
    broken = [
        f"round {number}, {_title(round_)}: {text}"
        for number, (round_, verdict) in enumerate(judged, 1)
        for text in verdict.broken
    ]
    if unknown := records.by_number.keys() - ledger.calls.keys():
        broken.append(f"records of calls that nobody placed: {len(unknown)}, such as {min(unknown)!r}")
    kinds = sorted({round_.kind for round_ in rounds}, key=[*Fault, *(each.kind for each in rounds)].index)
    return {
        "calls_placed": len(ledger.calls),
        **_counts(judged),
        "units": {
            "charged": sum(call.units_charged for call in ledger.calls.values()),
            "acknowledged": sum(call.units_acknowledged for call in ledger.calls.values()),
            "recorded": sum(entry.units for entries in records.by_number.values() for entry in entries),
        },
        "calls_not_placed": dict(+ledger.unplaced),
        "driver_longest_step_ms": _ms(bench.traffic.longest_step),
        "kinds": {str(kind): _row([each for each in judged if each[0].kind == kind]) for kind in kinds},
        "broken": broken,
        "log": next((round_.log.splitlines()[:_LOG_LINES] for round_, verdict in judged if verdict.broken), []),
    }


def _counts(judged: list[tuple[Round, Verdict]]) -> dict[str, int]:
    harms = sum((verdict.harms for _, verdict in judged), Counter[Harm]())
    completed = sum(call.completed for round_, _ in judged for call in round_.calls)
    return {"calls_completed": completed, **{str(harm): harms[harm] for harm in Harm}}


def _row(judged: list[tuple[Round, Verdict]]) -> dict[str, Any]:
    pauses = [pause for round_, _ in judged if (pause := longest_pause(round_.calls)) is not None]
    return {
        "rounds": len(judged),
        **_counts(judged),
        "pause_ms": {"median": _ms(median(pauses)), "max": _ms(max(pauses))} if pauses else None,
        "kept": not any(verdict.broken for _, verdict in judged),
    }


def _title(round_: Round) -> str:
    return f"{round_.kind} ({round_.target})" if round_.target not in ("", round_.kind) else round_.kind


def _ms(seconds: float | None) -> int | None:
    return None if seconds is None else round(seconds * 1000)
