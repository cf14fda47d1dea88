"""Twenty minutes of mixed traffic, with the memory of every process."""

import os
import sqlite3
from contextlib import closing, suppress
from statistics import median

from cluster.failure import Failure
from cluster.launch import wait_for
from tests.bench.rig import calls, exchange_file, resident, rig
from tests.peers.collector import Collector

_RATE, _FORWARDED = 600, 1000
_MIX = {"answered": 65, "overlap": 10, "busy": 10, "unanswered": 5, "abandoned": 10}


def measure(say):
    minutes, content = float(os.environ.get("MINUTES") or 20), exchange_file([("isup", "isup"), ("tup", "tup")])
    content["subscribers"] = [
        {"number": f"3005{n:05}", "forward": {"always": f"4005{n:05}"}} for n in range(_FORWARDED)
    ]
    forwarded = {
        "from": "west0",
        "to": f"300500000-3005{_FORWARDED - 1:05}",
        "strip": 1,
        "add": "4",
        "answered_by": "us",
    }
    items, samples = [calls(0, share=5), calls(1, share=3), forwarded | {"share": 2}], []
    with (
        Collector().serve_grpc() as collector,
        rig(content | {"tracing": {"endpoint": collector.url, "sample": 0.01}}) as bench,
    ):
        collector.take, processes = lambda *_: None, bench.processes()

        def weigh(progress):
            if progress.length and len(samples) < progress.elapsed / 5:
                samples.append(resident(processes))

        traffic = {"arrivals": "poisson", "rate": _RATE, "mix": _MIX, "hold": "exponential 3s", "ring": "uniform 0s-1s"}
        summary = bench.offer(weigh, calls=items, duration=minutes * 60, seed=1, **traffic)
        with closing(sqlite3.connect(bench.exchange.config.exchange.state_dir / "records.sqlite")) as database:

            def recorded():
                return database.execute("SELECT count(*) FROM calls WHERE forwarded_from IS NULL").fetchone()[0]

            with suppress(Failure):
                wait_for(lambda: recorded() == summary["offered"], "the last records")
            say(f"{summary['offered']:,} calls in {minutes:g} minutes, and {recorded():,} records")
    say(f"Outcomes: {', '.join(f'{count:,} {name}' for name, count in summary['outcomes'].items() if count)}")
    say(f"Broken limits: {'; '.join(summary['broken']) or 'none'}")
    quarter = len(samples) // 4
    for name in samples[0]:
        sizes = (median(sample[name] for sample in samples[at * quarter : (at + 1) * quarter]) for at in range(4))
        say(f"  {name}, by quarters of the run: {', '.join(f'{size / 1e6:.1f}' for size in sizes)} MB")
