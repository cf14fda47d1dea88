"""What a tone link's process uses for 30 circuits, in real time.

    west (ISUP) -- near ~~ 15 circuits ~~ far --.
    east (ISUP) -- near ~~ 15 circuits ~~ far --'

Each call turns round at the link `far`, which is measured. So it relays speech both ways on all its circuits.
"""

import time

import psutil

from cluster.launch import wait_for
from tests.bench.rig import rig
from tests.live.bench import live_file
from tests.tone_bench import SYSTEMS
from trunkline.lab import isup
from trunkline.lab.sockets import SocketFarEnd
from trunkline.wire.tones.signals import System

CALLS, SECONDS = 15, 15
CICS = range(1, CALLS + 1)


def exchange_file(system):
    content = live_file()
    content["links"] += (
        {"name": name, "listen": f"rtp://127.12.0.1:{ours}", "peer": f"127.12.0.1:{theirs}"}
        for name, ours, theirs in (("near", 16000, 17000), ("far", 17000, 16000))
    )
    ends = ("near", "outgoing", 1), ("far", "incoming", 1), ("far", "outgoing", 16), ("near", "incoming", 16)
    content["trunk_groups"] += (
        {"name": f"{link}-{way}", "protocol": system, "link": link, "cics": f"{first}-{first + CALLS - 1}"}
        | {"direction": way, "country_code": "33"}
        for link, way, first in ends
    )
    content["routes"] = [
        {"prefix": "4", "length": 9, "strip": 1, "add": "5", "via": "near-outgoing"},
        {"prefix": "5", "length": 9, "strip": 1, "add": "6", "via": "far-outgoing"},
        {"prefix": "6", "length": 9, "via": "east"},
    ]
    return content


def measure(say):
    for system in SYSTEMS:
        with rig(exchange_file(system)) as running:
            say(f"{System(system).label}: {_shares(running.exchange)}")


def _shares(exchange):
    west, east = (SocketFarEnd(exchange.config, name, patience=60) for name in ("west", "east"))

    def link():
        return next(each for each in exchange.status()["links"] if each["name"] == "far")

    def idle():
        wait_for(lambda: not any(each["busy"] + each["resetting"] for each in exchange.groups().values()), "idleness")

    def set_up():
        west.sends(*(isup.iam(cic, f"4555000{cic:02}F") for cic in CICS))
        for iam in [east.expects("IAM") for _ in CICS]:
            east.sends(isup.acm(iam.cic), isup.signal("ANM", iam.cic))
        assert [west.expects().name for _ in 2 * [*CICS]].count("ANM") == CALLS

    def clear():
        west.sends(*map(isup.rel, CICS))
        for _ in CICS:
            west.expects("RLC")
            east.sends(isup.signal("RLC", east.expects("REL").cic))
        idle()

    def share(work):
        used, began = sum(process.cpu_times()[:2]), time.monotonic()
        while time.monotonic() - began < SECONDS:
            work()
        return f"{(sum(process.cpu_times()[:2]) - used) / (time.monotonic() - began):.0%}"

    for end in (west, east):
        end.acknowledges_resets(31)
    idle()
    process, before = psutil.Process(link()["pid"]), link()["counters"]
    quiet, signalling = share(lambda: time.sleep(1)), share(lambda: (set_up(), clear()))
    set_up()
    talking = share(lambda: time.sleep(1))
    stalls, lost = (link()["counters"].get(name, 0) - before.get(name, 0) for name in ("stalls", "packets_lost"))
    shares = f"{quiet} of a core idle, {signalling} setting up and clearing, {talking} in conversation"
    return f"{shares}; {stalls} stalls, {lost} packets lost"
