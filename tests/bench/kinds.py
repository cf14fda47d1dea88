"""The peak rate and cost of each kind of call, on one exchange."""

import threading
import time

import psutil

from cluster.launch import free_port, wait_for
from tests.bench.rig import ROUNDS, SECONDS, WINDOW, Peak, calls, exchange_file, middle, rig, used
from tests.peers.sipp import Sipp

_FORWARDED = 10_000
#: SIPp runs for a count of calls, and not for a time.
_SIP_CALLS = 2000 * SECONDS


def _from_sip(bench, ports):
    """SIPp's stock caller, and the generator as the called end."""
    processes, answering, done = bench.processes(), threading.Event(), threading.Event()
    scenario = {"play": "east0", "calls": [], "duration": "10min"}

    def answer():
        bench.load(lambda progress: progress.length and answering.set(), done.is_set, **scenario)

    (callee := threading.Thread(target=answer)).start()
    try:
        wait_for(answering.is_set, "the generator")
        options = "-s", "400000001", "-r", 100_000, "-l", WINDOW, "-d", 0, f"127.0.0.1:{ports[0]}"
        before, ours, began = used(processes), sum(psutil.Process().cpu_times()[:4]), time.monotonic()
        with Sipp(bench.exchange.file.parent, "uac", ports[1], _SIP_CALLS, *options) as caller:
            assert caller.outcome() == (_SIP_CALLS, 0), caller.complaints()
            took, after = time.monotonic() - began, used(processes)
    finally:
        done.set()
        callee.join()
    seconds = {name: after[name] - before[name] for name in after}
    seconds["generator"] = sum(psutil.Process().cpu_times()[:4]) - ours
    return Peak(_SIP_CALLS / took, {name: each / _SIP_CALLS * 1e6 for name, each in seconds.items()})


def measure(say):
    content, ports = exchange_file([("isup", "isup"), ("tup", "tup")]), (free_port(), free_port())
    content["links"].append({"name": "sip", "listen": f"sip+udp://127.0.0.1:{ports[0]}"})
    content["trunk_groups"].append({"name": "pbx", "protocol": "sip", "peer": f"127.0.0.1:{ports[1]}"})
    content["subscribers"] = [
        {"number": f"3000{n:05}", "forward": {"always": f"4000{n:05}"}} for n in range(_FORWARDED)
    ]
    forwarded = {
        "from": "west0",
        "to": f"300000000-3000{_FORWARDED - 1:05}",
        "strip": 1,
        "add": "4",
        "answered_by": "us",
    }
    with rig(content) as bench:
        kinds = {
            "ISUP": lambda: bench.peak([calls(0)], play="west0,east0"),
            "TUP": lambda: bench.peak([calls(1)], play="west1,east1"),
            "TUP to ISUP": lambda: bench.peak([calls(1, 0)], play="west1,east0"),
            "Forwarded by the service": lambda: bench.peak([forwarded], play="west0,east0"),
            "SIP to ISUP": lambda: _from_sip(bench, ports),
        }
        rounds = [[kind() for kind in kinds.values()] for _ in range(ROUNDS)]
    peaks = dict(zip(kinds, map(middle, zip(*rounds, strict=True)), strict=True))
    for kind, peak in peaks.items():
        costs = ", ".join(f"{name} {cost:.0f}" for name, cost in peak.costs.items() if cost >= 3)
        share = peak.rate / peaks["ISUP"].rate
        say(f"{kind}: {peak.rate:,.0f} calls/s, {share:.2f} of ISUP; {peak.cost:.0f} us a call ({costs})")
