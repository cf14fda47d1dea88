"""Whether a call costs more on a large exchange, or on a full one."""

import time

from tests.bench.rig import ROUNDS, calls, exchange_file, middle, resident, rig

_HELD, _PAIRS = 50_000, 13
#: Until all are set up, and their stopped T7s have left each group's clock.
_SETTLING = 26


def tenfold(say):
    def size(tenths):
        content = exchange_file([("isup", "isup")], 400 * tenths)
        content["routes"] += ({"prefix": f"9{n * 7:07}", "via": "east0"} for n in range(10_000 * tenths))
        content["subscribers"] = [{"number": f"3000{n:05}"} for n in range(10_000 * tenths)]
        return content

    with rig(size(1)) as small, rig(size(10)) as large:
        rounds = [[bench.peak([calls(0)], window=200) for bench in (small, large)] for _ in range(ROUNDS)]
        for bench, peaks in zip((small, large), zip(*rounds, strict=True), strict=True):
            peak, content = middle(peaks), bench.content
            sizes = f"CICs {content['trunk_groups'][0]['cics']}, {len(content['subscribers']):,} routes and subscribers"
            say(f"{sizes}: ready in {bench.ready:.1f} s; {peak.rate:,.0f} calls/s; {peak.cost:.0f} us a call")
        began = time.monotonic()
        assert "90000000" in large.exchange.command("route", "900000007").stdout
        say(f"A command that needs all those routes takes {time.monotonic() - began:.1f} s")


def held(say):
    """Calls cross the first pair of groups alone, as they do in the other benchmarks, and the rest hold."""
    with rig(exchange_file([("isup", "isup")] * (_PAIRS + 1), 4000)) as bench:
        processes, sizes = bench.processes(), []

        def weigh(progress):
            if progress.length:
                sizes[-1] = resident(processes)

        def peak(each):
            sizes.append(None)
            items = [calls(0), *(calls(at + 1, share=0, held=each) for at in range(_PAIRS))]
            return bench.peak(items, weigh, warm_up=_SETTLING if each else 2, duration=15)

        each = -(-_HELD // _PAIRS)
        before, full, after = peak(0), peak(each), peak(0)
    empty = middle([before, after])
    say(f"{2 * _PAIRS + 2} trunk groups are ready in {bench.ready:.1f} s")
    say(f"Empty, before and after: {before.rate:,.0f} and {after.rate:,.0f} calls/s")
    say(f"With {each * _PAIRS:,} calls held: {full.rate:,.0f} calls/s, {full.rate / empty.rate:.2f} of that")
    growth = {name: (sizes[1][name] - sizes[0][name]) / (each * _PAIRS) for name in sizes[0]}
    groups = sum(size for name, size in growth.items() if name.startswith("group"))
    parts = f"{groups:,.0f} in its groups, {growth['store']:,.0f} in the store"
    say(f"A held call takes {sum(growth.values()):,.0f} octets: {parts}")
