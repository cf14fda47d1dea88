"""Two links and two trunk groups: the start, idleness, delay, and what watching costs."""

import time

from tests.bench.rig import calls, exchange_file, middle, resident, rig, used
from tests.peers.collector import Collector

_IDLE, _WATCHING_ROUNDS = 10, 5


def measure(say):
    with rig(exchange_file([("isup", "isup")])) as bench:
        say(f"Ready in {bench.ready:.1f} s")
        delay = bench.load(calls=[calls(0)], rate=500, duration=10, warm_up=2)["delays_ms"]["crossing"]
        say(f"At 500 calls/s an IAM crosses in {delay['p50']:.1f} ms, p99 {delay['p99']:.1f} ms")
        processes = bench.processes()
        before = used(processes)
        time.sleep(_IDLE)
        shares = {name: (seconds - before[name]) / _IDLE for name, seconds in used(processes).items()}
        parts = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
        say(f"Idle: {sum(shares.values()):.1%} of a core ({parts})")
        say("Resident: " + ", ".join(f"{name} {size / 1e6:.0f} MB" for name, size in resident(processes).items()))


def watching(say):
    content = exchange_file([("isup", "isup")])
    unwatched = {"name": "bench", "point_code": 1000, "history": "off"}
    with rig(content) as bench, Collector().serve_grpc() as collector:
        collector.take = lambda *_: None
        settings = {
            "No web server, history or tracing": {"exchange": unwatched},
            "Metrics and history": {},
            "And 1% traced": {"tracing": {"endpoint": collector.url, "sample": 0.01}},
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
