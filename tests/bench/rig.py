"""An exchange under the load generator, and what its processes use meanwhile."""

import json
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from cluster import reloading
from cluster.launch import Launched, free_port
from cluster.load.running import run
from trunkline.config import load

#: Calls in flight, for the peak rate.
WINDOW = 500
SECONDS, ROUNDS = 4, 3


def exchange_file(pairs, circuits=4000):
    """For each (protocol, protocol), the groups westN and eastN. Numbers that start with 4NN go to eastN."""
    content = {"exchange": {"name": "bench", "point_code": 1000, "web": f"127.0.0.1:{free_port()}"}}
    content |= {"links": [], "trunk_groups": [], "routes": []}
    for side, (name, first) in enumerate((("west", 500), ("east", 2000))):
        codes = [first + at for at in range(len(pairs))]
        content["links"].append({"name": name, "listen": f"tcp://127.0.0.1:{free_port()}", "point_codes": codes})
        content["trunk_groups"] += (
            {"name": f"{name}{at}", "protocol": pair[side], "point_code": first + at, "cics": f"1-{circuits}"}
            for at, pair in enumerate(pairs)
        )
    content["routes"] += ({"prefix": f"4{at:02}", "length": 9, "via": f"east{at}"} for at in range(len(pairs)))
    return content


def calls(origin, destination=None, **more):
    to = f"4{origin if destination is None else destination:02}"
    return {"from": f"west{origin}", "to": f"{to}000000-{to}099999", **more}


class Peak(NamedTuple):
    rate: float
    #: Microseconds of processor time for each call, by process.
    costs: dict[str, float]

    @property
    def cost(self):
        """Of the exchange alone."""
        return sum(self.costs.values()) - self.costs.get("generator", 0)


def middle(peaks):
    return Peak(
        median(peak.rate for peak in peaks),
        {name: median(peak.costs.get(name, 0) for peak in peaks) for name in peaks[-1].costs},
    )


class Rig:
    def __init__(self, exchange, content, ready):
        self.exchange, self.content, self.ready = exchange, content, ready

    def processes(self):
        """By what each is. Those that have no name of ours are Ray's."""
        status, run_ = self.exchange.status(), psutil.Process(self.exchange.process.pid)
        names = {pid: name for name, pid in status["processes"].items() if name != "ray_head"} | {run_.pid: "run"}
        names |= {each["pid"]: f"link {each['name']}" for each in status["links"]}
        names |= {each["pid"]: f"group {each['name']}" for each in status["trunk_groups"]}
        names |= {node["spare"]: "spare" for node in status["nodes"]}
        return {each: names.get(each.pid, "ray") for each in (run_, *run_.children(recursive=True))}

    def reload(self, **sections):
        self.exchange.file.write_text(json.dumps(self.content | sections))
        outcome = reloading.reload(self.exchange.config)
        assert outcome.result in ("applied", "unchanged"), outcome
        self.exchange.config = load(self.exchange.file)

    def offer(self, watch=lambda _: None, stopped=lambda: False, **scenario):
        config = self.exchange.config.without_subscribers()
        patient = {"timeout": "30s", "start_timeout": "120s", "limits": {"blocked": "0%"}}
        return run({"exchange": config, **patient, **scenario}, watch=watch, stopped=stopped)

    def load(self, *callbacks, **scenario):
        """A rate or a delay counts only if no call was lost."""
        summary = self.offer(*callbacks, **scenario)
        assert summary["passed"], (summary["broken"], summary["failures"], summary["faults"])
        return summary

    def peak(self, items, watch=lambda _: None, **scenario):
        processes, marks = self.processes() | {psutil.Process(): "generator"}, []

        def mark(progress):
            watch(progress)
            if progress.stage == "running" and 0.4 < progress.elapsed < progress.length:
                marks.append((progress.tally.counts.get("answered", 0), used(processes)))

        summary = self.load(
            mark, **{"calls": items, "arrivals": "window", "window": WINDOW, "duration": SECONDS} | scenario
        )
        (before, first), (after, last) = marks[0], marks[-1]
        return Peak(
            summary["carried_rate"], {name: (last[name] - first[name]) / (after - before) * 1e6 for name in last}
        )


def _summed(processes, read):
    sums = dict.fromkeys(processes.values(), 0.0)
    for process, name in processes.items():
        try:
            sums[name] += read(process)
        except psutil.NoSuchProcess:  # one of Ray's idle workers
            continue
    return sums


def used(processes):
    """Seconds of processor time."""
    return _summed(processes, lambda process: sum(process.cpu_times()[:2]))


def resident(processes):
    return _summed(processes, lambda process: process.memory_info().rss)


@contextmanager
def rig(content):
    with tempfile.TemporaryDirectory(prefix="trunkline-bench-") as folder:
        exchange = Launched(Path(folder), content)
        began = time.monotonic()
        with exchange:
            yield Rig(exchange, content, time.monotonic() - began)
