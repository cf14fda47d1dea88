"""`trunkline load` on real sockets: against a running exchange, and against another generator."""

import json
import signal
import subprocess
import sys

import pytest

from cluster.launch import COMMAND, Launched, free_port, wait_for
from cluster.load.running import run
from tests import needs
from tests.live.bench import live_file
from tests.live.test_isolation import STRACE, WITH_AN_OUTSIDE_ADDRESS, stays_local
from trunkline.lab.load.chance import erlang_b

#: So that a busy machine is not taken for a broken switch.
PATIENT = {"timeout": "60s", "start_timeout": "120s"}
PATIENTLY = [word for pair in PATIENT.items() for word in ("--set", "=".join(pair))]


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    content = live_file({"cics": "1-1000"}, {"protocol": "tup", "cics": "1-1000"})
    content["exchange"] |= {"overload": "60s", "guard": "60s"}
    content["links"][1]["connect"] = content["links"][1].pop("listen")
    content["links"][1]["point_codes"] = [2000, 2001]
    content["trunk_groups"].append({"name": "few", "protocol": "isup", "point_code": 2001, "cics": "1-3"})
    content["routes"].append({"prefix": "7", "length": 9, "via": ["few"]})
    with Launched(tmp_path_factory.mktemp("load"), content) as launched:
        yield launched


def load(*words):
    return subprocess.Popen([*COMMAND, "load", "--json", *PATIENTLY, *map(str, words)], stdout=-1, stderr=-1, text=True)


def finished(process):
    out, err = process.communicate()
    assert out, err
    return process.returncode, json.loads(out)


def test_a_window_from_python_beside_held_calls(exchange):
    calls = [{"from": "west", "held": 300}]
    summary = run({"exchange": exchange.config, "calls": calls, "arrivals": "window", "count": 500, **PATIENT})
    assert summary["passed"] and (summary["held"], summary["outcomes"]["answered"]) == (300, summary["offered"])
    assert len(exchange.records(at_least=300 + summary["offered"])) == 300 + summary["offered"]
    assert all(not group["busy"] for group in exchange.groups().values())


def test_blocking_agrees_with_erlang_b_and_sets_the_exit_status(exchange, tmp_path):
    """A circuit is busy for the holding time and for the signalling, which a loaded machine makes long."""
    traffic = "--from", "west", "--to", "700000000-700000999", "--arrivals", "poisson", "--rate", 40, "--seed", 1
    report = tmp_path / "report.html"
    status, summary = finished(
        load("-c", exchange.file, *traffic, "--hold", "150ms", "--duration", 8, "--report", report)
    )
    signalling = sum(summary["delays_ms"][name]["p90"] for name in ("setup", "release")) / 1000
    assert erlang_b(40 * 0.15, 3) - 0.06 < summary["blocked"] < erlang_b(40 * (0.15 + signalling), 3) + 0.06
    assert status == 1 and [why.partition(":")[0] for why in summary["broken"]] == ["blocked"]
    assert "Broken: blocked" in report.read_text()


def test_ctrl_c_clears_the_calls_and_still_reports(exchange):
    process = load("-c", exchange.file, "--duration", "1h", "--hold", "1h")
    wait_for(lambda: exchange.groups()["east"]["busy"], "a call", 120)
    process.send_signal(signal.SIGINT)
    status, summary = finished(process)
    assert status == 130 and summary["interrupted"] and summary["passed"] and summary["outcomes"]["answered"]


def facing(scheme, port, *keys):
    """Options for one generator that calls, and for another that answers it."""
    end = " ".join(("cics=1-200", "routing_context=5", "network=international", *keys))
    address = f"{scheme}://127.0.0.1:{port}"
    numbers = "--to", "1000-1999", "--mix", "answered=2,busy=1,overlap=1"
    return (
        ("--switch", 2, "--end", f"point_code=1 connect={address} {end}", "--rate", 100, "--count", 40, *numbers),
        ("--switch", 1, "--end", f"point_code=2 listen={address} {end}", "--answer", "--duration", "1h", *numbers),
    )


@needs.library("usrsctp", "libusrsctp2")
def test_one_generator_calls_another_over_sctp_in_udp():
    calling, answering = (load(*words) for words in facing("sctp+udp", free_port(), "protocol=tup"))
    try:
        status, summary = finished(calling)
    finally:
        answering.terminate()
    answered = finished(answering)[1]
    assert status == 0 and summary["outcomes"]["busy"] and answered["received"] == 40 and answered["passed"]


@needs.network_namespace()
@needs.program("strace", "strace")
@needs.program("ip", "iproute2")
def test_two_workers_on_ray_merge_their_figures_stay_on_loopback_and_leave_nothing(tmp_path):
    """In a network namespace whose default route leads nowhere, with a patch cord for a switch."""
    trace, scenario = tmp_path / "trace", tmp_path / "load.yaml"
    ends = [("west", 1, 2905), ("east", 2, 2906)]
    content = {
        "switch": 9,
        "links": [{"name": n, "listen": f"tcp://127.0.0.1:{port}", "point_codes": code} for n, code, port in ends],
        "trunk_groups": [{"name": n, "point_code": code, "cics": "1-200"} for n, code, _ in ends],
        "calls": [{"from": "west", "to": "1000-1999"}],
        "rate": 100, "count": 100, "workers": 2, **PATIENT,
    }  # fmt: skip
    scenario.write_text(json.dumps(content))
    namespace = ("unshare", "-rn", "sh", "-ec", WITH_AN_OUTSIDE_ADDRESS, "sh")
    beside = (sys.executable, "-m", "tests.peers.patch_cord", "2905", "2906")
    command = [*namespace, *beside, *STRACE, "-o", trace, *COMMAND, "load", scenario, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=needs.ROOT)  # strace waits for every process
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["delays_ms"]["crossing"]["count"] == summary["outcomes"]["answered"] == 100
    assert len(summary["generator"]["busy"]) == 2
    lines = trace.read_text().splitlines()
    assert [line for line in lines if not stays_local(line)] == [] and any("sockets/raylet" in each for each in lines)
