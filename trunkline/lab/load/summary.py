"""From a tally to what a run says of itself: figures, the limits that were broken, and whether to believe them."""

from dataclasses import dataclass, field
from typing import Any

from trunkline.lab.load.chance import Offer
from trunkline.lab.load.scenario import Limits
from trunkline.lab.load.tally import BLOCKED, FAILED, WELL, Fault, Histogram, Outcome, Tally

Summary = dict[str, Any]

FAULTS = tuple(Fault)
#: The generator is the limit when a worker uses this much of a core, or 1% of the calls leave this late.
MOST_BUSY, MOST_LAG = 0.9, 0.010
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p999": 0.999}
_CURVE = (0, 0.1, 0.25, 0.5, 0.65, 0.75, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999, 0.9995, 0.9999)
_NOT_EVENTS = frozenset((*Outcome, *Fault, "offered", "set_up", "received", "held", "window_unfilled"))


@dataclass(slots=True)
class Trial:
    offer: Offer
    tally: Tally = field(default_factory=Tally)
    timeline: list[dict[str, float | None]] = field(default_factory=list)
    #: From the start until the offer ended, and until the last call had its first reply if that was later.
    seconds: float = 0.0
    carrying: float = 0.0
    #: For each worker, the share of a core that it used while calls were offered.
    busy: list[float] = field(default_factory=list)
    processor: float = 0.0


def milliseconds(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1000, 3)


def _delay(histogram: Histogram) -> dict[str, Any] | None:
    if not (count := len(histogram)):
        return None
    figures = {name: milliseconds(histogram.quantile(share)) for name, share in _PERCENTILES.items()}
    curve = [[share, milliseconds(histogram.quantile(share))] for share in _CURVE if (1 - share) * count >= 0.999]
    return {"count": count, **figures, "max": milliseconds(histogram.most), "curve": curve}


def summarise(trial: Trial, limits: Limits) -> Summary:
    tally, counts, seconds = trial.tally, dict(trial.tally.counts), trial.seconds or 1.0
    offered, received = counts.get("offered", 0), counts.get("received", 0)

    def found(names: Any) -> dict[str, Any]:
        return {str(name): {"count": counts[name], "examples": tally.examples.get(name, [])} for name in names}

    summary: Summary = {
        "arrivals": trial.offer.pattern,
        "seconds": round(trial.seconds, 3),
        "offered": offered,
        "received": received,
        "held": counts.get("held", 0),
        "offered_rate": round(offered / seconds, 2),
        "carried_rate": round(tally.total(WELL) / max(trial.carrying, seconds), 2),
        "blocked": tally.total(BLOCKED) / (offered or 1),
        "failed": tally.total(FAILED) / (offered or 1),
        "outcomes": {str(name): counts.get(name, 0) for name in Outcome},
        "causes": {str(cause): count for cause, count in sorted(tally.causes.items())},
        "failures": [text for name in FAILED for text in tally.examples.get(name, ())],
        "delays_ms": {name: _delay(histogram) for name, histogram in tally.delays.items()},
        "faults": found(name for name in Fault if counts.get(name)),
        "events": found(sorted(name for name in counts if counts[name] and name not in _NOT_EVENTS)),
        "generator": {
            "limited": _own_limits(trial),
            "busy": [round(share, 3) for share in trial.busy],
            "cpu_us_per_call": round(trial.processor * 1e6 / calls, 1) if (calls := offered or received) else None,
        },
        "timeline": trial.timeline,
    }
    return summary | {"broken": _broken(summary, limits)}


def _own_limits(trial: Trial) -> list[str]:
    reasons = []
    if (busiest := max(trial.busy, default=0)) >= MOST_BUSY:
        reasons.append(f"a worker used {busiest:.0%} of a core: use more workers")
    if (lag := trial.tally.lag.quantile(0.99) or 0) > MOST_LAG:
        reasons.append(f"1% of the calls left about {lag * 1000:.0f} ms late or more, which the delays include")
    if short := trial.tally.counts.get(Outcome.NO_CIRCUIT):
        reasons.append(f"{short:,} calls found no free circuit of ours, and never reached the switch")
    if trial.tally.counts.get("window_unfilled"):
        reasons.append("the window could not be kept full, for want of circuits or of a link")
    return reasons


def _broken(summary: Summary, limits: Limits) -> list[str]:
    broken = []
    faults = {name: each["count"] for name, each in summary["faults"].items() if name not in limits.ignore}
    if sum(faults.values()) > limits.faults:
        broken.append("faults: " + ", ".join(f"{count:,} {name}" for name, count in faults.items()))
    for name, most in (("failed", limits.failed), ("blocked", limits.blocked)):
        if summary[name] > most:
            broken.append(f"{name}: {summary[name] * 100:.3g}% of the calls, and the limit is {most * 100:g}%")
    for name in ("crossing", "setup", "release"):
        delay, longest = summary["delays_ms"][name], milliseconds(getattr(limits, f"{name}_p99"))
        if longest is not None and (not delay or delay["p99"] > longest):
            seen = f"{delay['p99']:g} ms" if delay else "never measured"
            broken.append(f"{name}_p99: {seen}, and the limit is {longest:g} ms")
    if limits.carried is not None and summary["carried_rate"] < limits.carried:
        broken.append(f"carried: {summary['carried_rate']:g} calls a second, and the least is {limits.carried:g}")
    return broken
