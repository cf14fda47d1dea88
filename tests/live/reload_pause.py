"""How long a reload of many routes holds up signalling: `python -m tests.live.reload_pause [ROUTES]`."""

import copy
import json
import sys
import time

from cluster import reloading
from cluster.chaos.bench import open_bench
from cluster.chaos.checks import Round, judge, longest_pause
from cluster.chaos.layout import pairs_for
from cluster.chaos.ledger import Script

RATE, HELD = 200, 2000


def main(routes):
    with open_bench(pairs_for(RATE, HELD), "isup", lambda: Script(0.05, 0.1)) as bench:
        content = json.loads(bench.exchange.file.read_text())
        many = copy.deepcopy(content)
        many["routes"] += [{"prefix": f"9{number * 7:07}", "via": "east1"} for number in range(routes)]
        changed = copy.deepcopy(many)
        changed["routes"][-1]["strip"] = 1
        timed = copy.deepcopy(changed)
        timed["trunk_groups"][1]["timers"]["T7"] = 25
        bench.hold(HELD)
        for name, file in (("no reload", None), ("all added", many), ("one changed", changed), ("a timer", timed)):
            bench.exchange.file.write_text(json.dumps(file or content, indent=1))
            with bench.playing(round_ := Round(name)):
                bench.traffic.rate, began = RATE, time.monotonic()
                result = reloading.reload(bench.exchange.config).result if file else time.sleep(5)
                took = time.monotonic() - began
                bench.crossing()
            harms, pause = judge(round_, bench.records([round_])).harms, longest_pause(round_.calls)
            print(f"{name}: {result} in {took:.1f} s, longest pause {pause * 1000:.0f} ms,", end=" ")
            print(f"{len(round_.calls)} calls, harms {dict(harms)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
