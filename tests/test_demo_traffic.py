"""The neighbours of `trunkline demo --stay`, against the real call logic on simulated time."""

from collections import Counter
from itertools import count
from random import Random

import pytest

from cluster.demo_stay import Town, exchange_file
from trunkline.lab import Network


class Bench:
    def __init__(self):
        self.network = Network()
        self.paris = self.network.exchange(exchange_file(count(20_000).__next__))
        self.town = Town(self.paris.config, Random(1), lambda: self.network.now)
        self.ends = {name: self.network.far_end(self.paris, name, reset=False) for name in self.town.neighbours}

    def run(self, seconds):
        for _ in range(seconds * 4):
            self.town.tick()
            while any(self.ends[name].inbox or each.outbox for name, each in self.town.neighbours.items()):
                for name, neighbour in self.town.neighbours.items():
                    while self.ends[name].inbox:
                        neighbour.hears(self.ends[name].inbox.popleft())
                    signals, neighbour.outbox = neighbour.outbox, []
                    self.ends[name].sends(*signals)
            self.network.advance(0.25)

    def conditions(self, group, cics):
        return {self.paris.circuit(group, cic).condition for cic in cics}


def test_the_traffic_is_varied_and_leaves_nothing_unanswered():
    bench = Bench()
    bench.run(30)
    assert bench.conditions("west", range(97, 103)) == bench.conditions("east", range(289, 305)) == {"blocked"}
    bench.run(130)
    assert "blocked" not in bench.conditions("east", range(289, 305))
    records = bench.paris.records
    causes = Counter(record.cause for record in records if not record.answered)
    assert 0.4 < 1 - causes.total() / len(records) < 0.8
    assert {1, 16, 17, 19, 27, 41} <= causes.keys()
    assert {(record.in_group, record.out_group) for record in records if record.answered} >= {
        ("west", "south"),
        ("south", "east"),
    }
    assert not [name for name in bench.paris.counts if "expired" in name or "unreasonable" in name]


@pytest.mark.parametrize("group", ["west", "south"])
@pytest.mark.parametrize("cics", [range(5, 6), range(1, 41)], ids=["one", "many"])
def test_the_neighbours_acknowledge_the_consoles_orders(group, cics):
    bench = Bench()
    bench.run(5)
    for order, outcomes in (("block", None), ("reset", {"blocked"}), ("unblock", {"idle", "busy"})):
        bench.paris.order(order, group, f"{cics[0]}-{cics[-1]}")
        bench.run(16)  # past the first repeat of one that is not acknowledged
        assert not outcomes or bench.conditions(group, cics) <= outcomes
    assert not [name for name in bench.paris.counts if "expired" in name or "repeat" in name]
