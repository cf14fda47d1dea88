"""Leads the workers through a run, and adds up what they report.

    links up, circuits reset -> held calls -> (warm-up) -> one trial, or a search -> held calls cleared -> audit

All its time comes from the crew, so the same steps run on sockets, on Ray and on a simulated clock.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import NamedTuple, Protocol

from trunkline.lab.load.chance import Offer
from trunkline.lab.load.generator import Order, Report
from trunkline.lab.load.matching import Matcher
from trunkline.lab.load.scenario import MOST_RATE, Scenario
from trunkline.lab.load.summary import FAULTS, Summary, Trial, milliseconds, summarise
from trunkline.lab.load.tally import BLOCKED, FAILED, Fault, Tally

#: The search ends when the rate that fails is within this of the one that holds, or after so many trials.
PRECISION, MOST_TRIALS = 0.05, 20
_LEAST_RATE = 1.0
_GLANCE, _POLL, _MOST_POINTS = 0.05, 0.5, 600
#: Time for an order to reach every worker.
_NOTICE = 0.05
#: A switch that was overloaded is left alone for this long, or a trial's length if that is less.
_RECOVERY = 2.0


class NotReady(Exception):
    """The run could not begin. The text says what it waited for."""


class Crew(Protocol):
    def order(self, order: Order) -> None: ...
    def offer(self, offer: Offer, start: float) -> None: ...

    def wait(self, seconds: float) -> list[Report]:
        """Let the workers run for so long, and take a report from each."""


class Progress(NamedTuple):
    stage: str
    #: Seconds into a trial, and its length. Both are 0 between trials.
    elapsed: float
    length: float
    #: Of the trial so far.
    tally: Tally
    busy_circuits: int
    #: The latest point of the timeline.
    latest: dict[str, float | None]


class Conductor:
    def __init__(
        self,
        scenario: Scenario,
        crew: Crew,
        watch: Callable[[Progress], object] = lambda _: None,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self._scenario, self._crew, self._watch, self._stopped = scenario, crew, watch, stopped
        self._matcher = Matcher(Tally(), scenario.timeout)
        self._reports: list[Report] = []
        self._now = 0.0
        self._calls = any(calls.origins and calls.share for calls in scenario.calls)

    def run(self, *, find_max: bool = False) -> Summary:
        scenario, around = self._scenario, Tally()
        offer = Offer(
            scenario.arrivals,
            scenario.rate,
            scenario.duration,
            scenario.ramp_from,
            scenario.burst,
            scenario.window,
            scenario.count,
        )
        self._start(around)
        if scenario.warm_up:
            around.add(self._trial(offer._replace(seconds=scenario.warm_up, calls=None), "warming up").tally, FAULTS)
        trial, search = self._search(offer, around) if find_max else (self._trial(offer, "running"), None)
        self._finish(around)
        trial.tally.add(around)
        limits = scenario.limits.model_copy(update={"carried": None}) if find_max else scenario.limits
        summary = summarise(trial, limits)
        if not self._stopped():
            if self._calls and not summary["offered"]:
                summary["broken"].append("no call was placed")
            elif not (self._calls or summary["received"] or any(calls.held for calls in scenario.calls)):
                summary["broken"].append("no call came")
        head = {"passed": not summary["broken"], "interrupted": self._stopped(), "seed": scenario.seed}
        return head | {"workers": scenario.workers, **summary, "search": search}

    def _look(self, seconds: float) -> Tally:
        self._reports = reports = self._crew.wait(seconds)
        self._now = min(report.now for report in reports)
        if len(reports) == 1:
            return reports[0].tally
        self._matcher.read([entry for report in reports for entry in report.diary], self._now)
        tally = self._matcher.tally.take()
        for report in reports:
            tally.add(report.tally)
        return tally

    @property
    def _busy(self) -> int:
        return sum(report.busy for report in self._reports)

    def _until(self, done: Callable[[Report], object], stage: str, tally: Tally, most: float = inf) -> bool:
        tally.add(self._look(0))
        end = self._now + most
        while not all(map(done, self._reports)):
            if self._now >= end:
                return False
            self._watch(Progress(stage, 0, 0, tally, self._busy, {}))
            tally.add(self._look(_GLANCE))
        tally.add(self._look(0))  # by now the diaries are complete up to what was waited for
        return True

    def _start(self, around: Tally) -> None:
        early, patience = Tally(), self._scenario.start_timeout
        self._until(lambda report: not report.waits_for or self._stopped(), "connecting", early, patience)
        if waits_for := next((report.waits_for for report in self._reports if report.waits_for), ""):
            hints = "".join(f"; {texts[-1]}" for texts in early.examples.values())
            raise NotReady(
                f"{'stopped waiting' if self._stopped() else f'waited {patience:g} s'} for {waits_for}{hints}"
            )
        around.add(early, (*FAULTS, "received"))
        self._crew.order(Order.HOLD)
        self._until(lambda report: not report.calls or self._stopped(), "setting up held calls", held := Tally())
        around.add(held, (*FAULTS, "held", "received") if not self._calls else (*FAULTS, "held"))

    def _trial(self, offer: Offer, stage: str) -> Trial:
        trial, recent = Trial(offer), Tally()
        trial.tally.add(self._look(0))
        start = marked = self._now + _NOTICE
        end, before = start + offer.seconds, [report.processor for report in self._reports]
        step = max(_POLL, offer.seconds / _MOST_POINTS)
        self._crew.offer(offer, start)
        offering = True
        while offering and not self._stopped():
            glance = _GLANCE if offer.calls or self._now >= end else min(_POLL, max(end, start) - self._now)
            recent.add(tally := self._look(glance + _NOTICE * (self._now < start and glance == _POLL)))
            trial.tally.add(tally)
            offering = any(report.offering for report in self._reports)
            offering |= self._now < end and not (offer.calls and self._calls)
            if offer.calls and not self._calls and trial.tally.counts["received"] >= offer.calls:
                offering = False
            if self._now - marked >= step * (0.99 if offering else 0.8) or not (offering or trial.timeline):
                trial.timeline.append(self._point(recent.take(), self._now - start, max(self._now - marked, _GLANCE)))
                marked = self._now
            latest = trial.timeline[-1] if trial.timeline else {}
            self._watch(Progress(stage, self._now - start, offer.seconds, trial.tally, self._busy, latest))
        elapsed = max(self._now - start, _GLANCE)
        trial.busy = [(each.processor - was) / elapsed for each, was in zip(self._reports, before, strict=True)]
        self._crew.order(Order.SETTLE)
        self._until(lambda report: not report.calls, "clearing", trial.tally)
        trial.processor = sum(report.processor for report in self._reports) - sum(before)
        trial.seconds, trial.carrying = min(elapsed, offer.seconds), trial.tally.last_reply - start
        return trial

    def _point(self, tally: Tally, at: float, seconds: float) -> dict[str, float | None]:
        counts = {name: tally.counts[name] for name in ("offered", "set_up", "received")}
        counts |= {"blocked": tally.total(BLOCKED), "failed": tally.total(FAILED)}
        point: dict[str, float | None] = {"at": round(at, 3), "busy_circuits": self._busy}
        point |= {name: round(count / seconds, 1) for name, count in counts.items()}
        point |= {f"{name}_p99": milliseconds(each.quantile(0.99)) for name, each in tally.delays.items()}
        return point | {"setup_p50": milliseconds(tally.setup.quantile(0.5))}

    def _search(self, offer: Offer, around: Tally) -> tuple[Trial, Summary]:
        """Double the rate until it fails, and then halve the gap. What is returned is the best trial that held."""
        limits = self._scenario.limits.model_copy(update={"carried": None})
        low, high, rate, rows = 0.0, inf, offer.rate, []
        best: Trial | None = None
        limited: list[str] = []
        tallies: list[Tally] = []
        while True:
            trial = self._trial(offer._replace(rate=rate), f"trying {rate:g} calls a second")
            tallies.append(trial.tally)
            if self._stopped():
                break
            summary = summarise(trial, limits)
            rows.append(
                {
                    "rate": rate,
                    "held": not summary["broken"],
                    "setup_p99": milliseconds(trial.tally.setup.quantile(0.99)),
                }
                | {name: summary[name] for name in ("carried_rate", "broken")}
            )
            if summary["broken"]:
                high, limited = rate, summary["generator"]["limited"]
                # The next trial is not to pay for this one's backlog.
                held = 2 * sum(calls.held for calls in self._scenario.calls)
                tallies.append(between := Tally())
                self._until(partial(self._drained, held), "recovering", between, self._scenario.timeout)
                between.add(self._look(min(offer.seconds, _RECOVERY)))
            else:
                low, best = rate, trial
            if high <= low * (1 + PRECISION) or high <= _LEAST_RATE or low >= MOST_RATE or len(rows) == MOST_TRIALS:
                break
            rate = round(min(2 * low, MOST_RATE) if high == inf else (low + high) / 2, 2)
        for tally in tallies:  # a held call is not set up again, so every later trial lacks it
            if tally is not (best or trial).tally:
                around.add(tally, (Fault.HELD_CALL_LOST,))
        search = {"max_rate": low or None, "fails_at": None if high == inf else high, "generator_limited": limited}
        return best or trial, search | {"trials": rows}

    def _drained(self, held: int, _: Report) -> bool:
        return self._busy <= held

    def _finish(self, around: Tally) -> None:
        after, timeout = Tally(), self._scenario.timeout
        self._crew.order(Order.CLEAR_HELD)
        self._until(lambda report: not report.calls, "clearing held calls", after)
        if not self._until(lambda report: not report.busy, "waiting for idle circuits", after, timeout):
            calls = self._scenario.calls
            all_ours = all(each.origins for each in calls) and any(each.answered_by == "us" for each in calls)
            self._crew.order(Order.AUDIT if all_ours else Order.LEAVE)
            self._until(lambda report: not report.busy, "resetting", after, min(timeout, _RECOVERY))
        around.add(after, FAULTS)
