"""The outcome of a run, as tables for people."""

from math import ceil
from typing import Any

from cluster.chaos.far_end import CONGESTION_LASTS
from cluster.chaos.ledger import Harm
from cluster.display import print_table

_COUNTS = ("calls_completed", *Harm)


def _words(key: str) -> str:
    return key.replace("_", " ").replace("set up", "set-up")


def print_faults(outcome: dict[str, Any]) -> None:
    print(
        f"seed {outcome['seed']}: {outcome['faults_inflicted']} of {outcome['faults_planned']} faults, "
        f"{outcome['protocol'].upper()}, {outcome['rate']:g} calls a second, {outcome['held']} calls held\n"
    )
    print_table(
        ("fault", "times", "median pause", "longest", "promise", "cost"),
        (
            (
                kind,
                row["rounds"],
                *(row["pause_ms"] and f"{row['pause_ms'][key]} ms" for key in ("median", "max")),
                "kept" if row["kept"] else "BROKEN",
                ", ".join(f"{_words(harm)} {row[harm]}" for harm in Harm if row[harm]) or "nothing",
            )
            for kind, row in outcome["kinds"].items()
        ),
    )
    units = [(f"units {name}", count) for name, count in outcome["units"].items() if outcome["units"]["charged"]]
    _print_totals(outcome, *units, ("longest pause, ms", outcome["longest_pause_ms"]))
    rate = outcome["rate_on_struck_groups"]
    print(
        f"\nA pause is the longest time that a call took to cross, or in which none crossed. The trunk groups that\n"
        f"were struck carry {rate:g} calls a second, so a pause may read {ceil(1000 / rate)} ms too long. "
        f"The driver's own longest step\nwas {outcome['driver_longest_step_ms']} ms."
    )
    _print_verdict(outcome)


def print_overload(outcome: dict[str, Any]) -> None:
    peak, phases = outcome["peak"], outcome["phases"]
    print(
        f"{outcome['protocol'].upper()} on {outcome['circuits']} circuits, with overload control from a mailbox age "
        f"of {outcome['mailbox_age']:g} s. An exchange's default is 1 s.\n"
        f"The peak is {peak['completed_per_second']} completed calls a second. "
        f"Twice that is offered for {outcome['seconds']:g} s.\n"
    )
    columns = [_column(phase, outcome["held"]) for phase in phases.values()]
    if columns:
        headings = ("far ends", *(f"{name} congestion levels" for name in phases))
        print_table(headings, ((key, *(column[key] for column in columns)) for key in columns[0]))
    _print_totals(outcome)
    print(f"\nFar ends that obey hold back 50% of calls for {CONGESTION_LASTS:g} s, and at level 2 begin with 90%.")
    for name, phase in {"peak": peak, **phases}.items():
        if phase.get("driver_is_the_limit"):
            print(f"{name}: the driver used {phase['driver_load']:.0%} of a core, so it may itself be the limit.")
    for name, phase in phases.items():
        if not phase["offered_in_full"]:
            print(f"{name}: the exchange was offered less than twice the peak, for want of circuits or driver time.")
        if "42" not in phase["refusals_by_cause"]:
            print(f"{name}: overload control refused nothing. A lower --mailbox-age would reach it.")
    _print_verdict(outcome)


def _column(phase: dict[str, Any], held: int) -> dict[str, object]:
    memory = phase["memory_mb"].values()
    return {
        "placed, a second": phase["placed_per_second"],
        "held back, a second": phase["held_back_per_second"],
        "without a free circuit, a second": phase["no_circuit_per_second"],
        "completed, a second": phase["completed_per_second"],
        "share of the peak": f"{phase['share_of_peak']:.0%}",
        "refusals": ", ".join(f"{count} with cause {cause}" for cause, count in phase["refusals_by_cause"].items()),
        "held calls cleared": f"{phase['held_cleared']} of {held}",
        "actors, MB at start, middle, end": ", ".join(str(each["actors"]) for each in memory),
        "store, MB at start, middle, end": ", ".join(str(each["store"]) for each in memory),
        "driver's use of a core": f"{phase['driver_load']:.0%}",
    }


def _print_totals(outcome: dict[str, Any], *more: tuple[str, object]) -> None:
    unplaced = [(f"calls not placed: {_words(why)}", count) for why, count in outcome["calls_not_placed"].items()]
    print()
    print_table(
        ("in all", ""), [*((_words(key), outcome[key]) for key in ("calls_placed", *_COUNTS)), *unplaced, *more]
    )


def _print_verdict(outcome: dict[str, Any]) -> None:
    if outcome["broken"]:
        print("\nThe exchange's log, from the first round that broke a promise:", *outcome["log"], sep="\n  ")
        print("\nBroken promises:", *outcome["broken"], sep="\n  ")
    else:
        print("\nEvery promise was kept.")
