"""The calls that one worker is to place: from where, to whom, of what kind and for how long.

Every choice is made when a call falls due, so with one seed they are the same whatever the switch does.
"""

from bisect import bisect
from collections.abc import Iterator, Mapping
from itertools import accumulate, cycle
from random import Random

from trunkline.lab.load.caller import HABITS
from trunkline.lab.load.chance import Lasting
from trunkline.lab.load.circuits import HELD, Call, Intent, Trunk
from trunkline.lab.load.numbers import Directory, blocks, finder
from trunkline.lab.load.scenario import Calls, Scenario
from trunkline.lab.load.shares import part_of, point_codes
from trunkline.wire.numbers import Nature

_INTENTS = tuple(Intent)


def directory_of(scenario: Scenario) -> Directory:
    directory = Directory()
    for calls in (calls for calls in scenario.calls if calls.answered_by == "us"):
        habits = blocks(len(calls.to), scenario.mix.habits)
        directory.add(finder(calls.to, calls.strip, calls.add), habits, dialled_here=bool(calls.origins))
    directory.add_callers(calls.calling for calls in scenario.calls if calls.calling)
    return directory


class Source:
    """One trunk group's part of one item of `calls`. It goes through the numbers in order, from a place of its own."""

    def __init__(self, calls: Calls, at: int, trunk: Trunk, habits: tuple[float, ...]) -> None:
        parts = len(calls.origins)
        self.trunk, self.weight, self.held = trunk, calls.share / parts, part_of(calls.held, at / parts, 1 / parts)
        self._to, self._calling, self._nature = calls.to, calls.calling or ("",), int(calls.nature or Nature.NATIONAL)
        self._ours, self._strip, self._add = calls.answered_by == "us", calls.strip, calls.add
        self._blocks = blocks(len(calls.to), habits)
        self._next = [len(block) * at // parts for block in self._blocks]
        self._callers, self._made = len(self._calling), 0
        self._only_caller = self._calling[0] if self._callers == 1 else None

    def call(self, intent: Intent, due: float, lasts: float) -> Call:
        habit = HABITS[intent]
        block, at = self._blocks[habit], self._next[habit]
        self._next[habit] = at + 1
        called, calling = self._to[block[at % len(block)]], self._only_caller
        if calling is None:
            calling, self._made = self._calling[self._made % self._callers], self._made + 1
        expected = self._add + called[self._strip :] if self._ours else ""
        return Call(intent, called, calling, self._nature, expected, due, lasts)


class Demand:
    def __init__(self, scenario: Scenario, worker: int, trunks: Mapping[str, Trunk]) -> None:
        mix, self._random = scenario.mix, Random(f"{scenario.seed} calls {worker}")
        self._all = [
            Source(calls, at, trunks[name], mix.habits)
            for calls in scenario.calls
            for at, name in enumerate(calls.origins)
            if name in trunks
        ]
        self.sources = [source for source in self._all if source.weight]
        self._source_cuts = _cuts([source.weight for source in self.sources])
        self._intent_cuts = _cuts([mix.answered, mix.overlap, mix.busy, mix.unanswered, mix.abandoned])
        self._lasting = scenario.hold, scenario.hold, Lasting("fixed", 0.0), scenario.patience, scenario.abandon
        self.in_turn = cycle(self.sources)
        weights = [_weight(scenario, codes) for codes in point_codes(scenario)]
        total = sum(weights) or 1
        #: This worker's share of all calls, and that of the workers before it.
        self.share, self.before = weights[worker] / total, sum(weights[:worker]) / total

    def source(self) -> Source:
        return self.sources[bisect(self._source_cuts, self._random.random())]

    def call(self, source: Source, due: float) -> Call:
        kind = bisect(self._intent_cuts, self._random.random())
        return source.call(_INTENTS[kind], due, self._lasting[kind].draw(self._random))

    def held(self) -> Iterator[tuple[Call, Trunk]]:
        for number in range(max((source.held for source in self._all), default=0)):
            yield from ((source.call(HELD, 0.0, 0.0), source.trunk) for source in self._all if number < source.held)


def _cuts(weights: list[float]) -> list[float]:
    sums = list(accumulate(weights))
    return [each / sums[-1] for each in sums[:-1]]


def _weight(scenario: Scenario, codes: set[int]) -> float:
    names = {group.name for group in scenario.trunk_groups if group.point_code in codes}
    return sum(calls.share / len(calls.origins) for calls in scenario.calls for name in calls.origins if name in names)
