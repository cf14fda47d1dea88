"""Two links and two trunk groups: the start, idleness, delay, and what watching costs."""

import time

from tests.bench.rig import ROUNDS, calls, exchange_file, middle, resident, rig, used
from tests.peers.collector import Collector

_IDLE, _WATCHING_ROUNDS = 15, 7


def measure(say):
    with rig(exchange_file([("isup", "isup")])) as bench:
        say(f"Ready in {bench.ready:.1f} s")
        processes, marks = bench.processes(), []

        def mark(progress):
            if progress.elapsed > 2:
                marks.append((time.monotonic(), used(processes)))

        bench.offer(mark, calls=[], duration=2 + _IDLE)  # with its far ends connected
        (began, before), (ended, after) = marks[0], marks[-1]
        shares = {name: (after[name] - before[name]) / (ended - began) for name in after}
        parts = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
        say(f"Idle: {sum(shares.values()):.1%} of a core ({parts})")
        say("Resident: " + ", ".join(f"{name} {size / 1e6:.0f} MB" for name, size in resident(processes).items()))
        for _ in range(ROUNDS):
            delay = bench.load(calls=[calls(0)], rate=500, duration=5, warm_up=1)["delays_ms"]
            crossing, late = delay["crossing"], _oversleeping()
            say(f"At 500 calls/s an IAM crosses in {crossing['p50']:.1f} ms, p99 {crossing['p99']:.1f} ms; {late}")


def _oversleeping():
    """A crossing wakes several processes in turn, so it cannot be steadier than the machine."""
    lates = []
    for _ in range(1000):
        began = time.monotonic()
        time.sleep(0.002)
        lates.append(time.monotonic() - began - 0.002)
    return f"a bare sleep overshoots by {sorted(lates)[990] * 1000:.1f} ms at p99"


def watching(say):
    content = exchange_file([("isup", "isup")])
    unwatched = {"name": "bench", "point_code": 1000, "history": "off"}
    with rig(content) as bench, Collector().serve_grpc() as collector:
        collector.take = lambda *_: None
        traced = {"tracing": {"endpoint": collector.url, "sample": 0.01}}
        settings = {
            "No web server, history or tracing": {"exchange": unwatched},
            "Metrics served, and 1% traced": {"exchange": content["exchange"] | {"history": "off"}, **traced},
            "And the history": traced,
        }

        def peak(sections):
            bench.reload(**sections)
            return bench.peak([calls(0)])

        rounds = [[peak(sections) for sections in settings.values()] for _ in range(_WATCHING_ROUNDS)]
    peaks = list(map(middle, zip(*rounds, strict=True)))
    for name, each in zip(settings, peaks, strict=True):
        say(
            f"{name}: {each.rate:,.0f} calls/s, {each.rate / peaks[0].rate:.3f} of the first; {each.cost:.0f} us a call"
        )
