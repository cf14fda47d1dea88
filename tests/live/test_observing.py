"""Traces, metrics, health, ladders and captures of one running exchange. Each test leaves no call up."""

import json
import os
import signal
import subprocess
import urllib.error
import urllib.request
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from actors.store import Store
from cluster.launch import COMMAND, Launched, free_port, wait_for
from tests import needs
from tests.flows import caller_clears, connect, released, ring
from tests.live.bench import far_ends, live_file
from tests.peers import tshark
from tests.peers.collector import Collector
from trunkline.lab import isup

TRACED, FORWARDS = "4555007", "355500001"
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    content = live_file()
    content["exchange"] |= {"web": f"127.0.0.1:{free_port()}", "history": "1MB"}
    content["subscribers"] = [{"number": FORWARDS, "forward": {"always": "455500009"}}]
    with Collector().serve_grpc() as collector:
        content["tracing"] = {"endpoint": collector.url, "sample": 0, "viewer": "http://127.0.0.1:16686"}
        with Launched(tmp_path_factory.mktemp("observed"), content) as exchange:
            net = SimpleNamespace(exchange=exchange, collector=collector, store=Store(exchange.config))
            net.at_first = get(net, "/readyz"), get(net, "/healthz")
            net.west, net.east = far_ends(exchange, "west", "east")
            exchange.ask("trace", TRACED)
            yield net


def get(net, path):
    try:
        with _direct.open(f"http://{net.exchange.config.exchange.web}{path}", timeout=20) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def metric(net, name, **labels):
    samples = (
        sample for family in text_string_to_metric_families(get(net, "/metrics")[1]) for sample in family.samples
    )
    return sum(
        each.value for each in samples if each.name == f"trunkline_{name}" and labels.items() <= each.labels.items()
    )


def record_of(net, called):
    return wait_for(lambda: [each for each in net.exchange.records() if each["called"] == called], "the record")[0]


def test_it_is_ready_and_healthy_before_any_far_end_connects_and_says_that_none_has(net):
    (ready, said), (healthy, _) = net.at_first
    assert (ready, healthy) == (200, 200)
    assert "trunk group west cannot reach its far end" in said
    assert get(net, "/readyz") == (200, "ok\n")


def test_metrics_count_calls_and_circuits(net):
    west, east = {"trunk_group": "west"}, {"trunk_group": "east"}
    out = connect(net)
    wait_for(
        lambda: metric(net, "circuits", state="busy") == 2 and metric(net, "call_seconds_total", **east), "the call"
    )
    assert (metric(net, "erlangs", **west), metric(net, "circuits", state="idle", **west)) == (1, 30)
    caller_clears(net, 1, out)
    net.west.sends(isup.iam(2, "955500001F"))
    released(net.west, 2, 1)
    wait_for(lambda: metric(net, "circuits", state="idle") == 62, "the circuits")
    assert [metric(net, "call_attempts_total", direction=way) for way in ("in", "out")] == [2, 1]
    assert metric(net, "call_answers_total", **west) == metric(net, "setup_delay_seconds_count", **west) == 1
    assert (
        metric(net, "call_releases_total", cause="1", **west)
        == metric(net, "call_releases_total", cause="16", **east)
        == 1
    )
    assert (metric(net, "resets_total", direction="out"), metric(net, "link_up")) == (62, 2)
    assert not any(":" in name for name in net.exchange.groups()["west"]["counters"])
    assert record_of(net, "455500001")["trace"] is None


@needs.program("promtool", "prometheus")
def test_prometheus_finds_no_fault_with_the_metrics(net):
    done = subprocess.run(
        ["promtool", "check", "metrics"], input=get(net, "/metrics")[1], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_a_trace_and_a_ladder_go_on_across_a_failover_and_readiness_tells_of_it(net):
    out, pid = ring(net, 3, f"{TRACED}01"), net.exchange.groups()["east"]["pid"]
    supervisor = net.exchange.status()["processes"]["supervisor"]
    os.kill(supervisor, signal.SIGSTOP)
    try:
        os.kill(pid, signal.SIGKILL)
        net.east.sends(isup.signal("ANM", out))
        wait_for(lambda: "trunk group east has no actor" in get(net, "/readyz")[1], "unreadiness")
        wait_for(lambda: get(net, "/healthz")[0] == 503, "ill health")
        assert get(net, "/readyz")[0] == 503 and metric(net, "mailbox_age_seconds", trunk_group="east") > 0.5
    finally:
        os.kill(supervisor, signal.SIGCONT)
    net.west.expects("ANM", 3)
    caller_clears(net, 3, out)
    record = record_of(net, f"{TRACED}01")
    spans = net.collector.trace(record["trace"], 3)
    call, east = spans["call"], spans["east out"]
    assert east.events == ["IAM sent", "ACM received", "failover", "ANM received", "REL sent", "RLC received"]
    assert (east.attributes["trunkline.cic"], east.attributes["trunkline.dpc"], east.parent_name) == (out, 2000, "call")
    assert (call.attributes["trunkline.call"], call.resource["service.name"]) == (record["call"], "trunkline paris")
    assert metric(net, "failovers_total", trunk_group="east") == 1 and get(net, "/readyz")[0] == 200
    drawn = net.exchange.ask("ladder", record["call"])
    assert "* failover" in drawn and drawn.endswith(f"trace http://127.0.0.1:16686/trace/{record['trace']}\n")


def test_a_forwarded_call_is_one_trace_with_its_service(net):
    assert FORWARDS in net.exchange.ask("trace", FORWARDS, "--for", "1min")
    caller_clears(net, 4, ring(net, 4, FORWARDS))
    spans = net.collector.trace(record_of(net, FORWARDS)["trace"], 6)
    assert spans.keys() == {"call", "west in", "lines out", "forwarding Decide", "lines in", "east out"}
    assert spans["forwarding Decide"].parent_name == "lines out"
    assert metric(net, "service_delay_seconds_count", service="forwarding") == 1
    assert [each["number"] for each in json.loads(net.exchange.ask("trace", FORWARDS, "--stop", "--json"))] == [TRACED]
    ladder = json.loads(net.exchange.ask("ladder", record_of(net, "455500009")["call"], "--json"))
    assert ladder["columns"] == ["west", "paris", "forwarding", "east"]


@tshark.needed
def test_wireshark_reads_a_live_capture_of_one_number_and_a_past_one_of_one_circuit(net, tmp_path):
    def dissected(file):
        fields = [f"-e{field}" for field in ("mtp3.opc", "isup.cic", "isup.message_type", "_ws.malformed")]
        done = subprocess.run(["tshark", "-nr", file, "-Tfields", *fields], capture_output=True, text=True, check=True)
        return [tuple(map(int, line.split())) for line in done.stdout.splitlines()]

    live, past = tmp_path / "live.pcap", tmp_path / "past.pcap"
    words = [*COMMAND, "capture", live, "--number", "4 55 50 00 22", "--group", "west", "-c", net.exchange.file]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as capture:
        assert capture.stderr.readline() == "capturing west\n"
        caller_clears(net, 21, ring(net, 21, "455500021"))
        caller_clears(net, 22, ring(net, 22, "455500022"))
        capture.send_signal(signal.SIGINT)
        assert (capture.stderr.read(), capture.wait()) == ("4 messages captured\n", 0)
    assert dissected(live) == [(500, 22, 1), (1000, 22, 6), (500, 22, 12), (1000, 22, 16)]
    assert live.stat().st_mode & 0o777 == 0o600
    net.exchange.ask("capture", past, "--cic", "21", "--since", "5min", "--seconds", "0")
    assert dissected(past) == [(500, 21, 1), (1000, 21, 6), (500, 21, 12), (1000, 21, 16)]
    assert "455500021" in subprocess.run([*COMMAND, "decode", past], capture_output=True, text=True).stdout
    again = net.exchange.command("capture", past, "--seconds", "0")
    assert again.returncode == 1 and "exists already" in again.stderr


def test_the_commands_work_by_what_runs_while_the_file_has_a_mistake(net, tmp_path):
    out, file = ring(net, 5, f"{TRACED}05"), net.exchange.file
    (call,), written = json.loads(net.exchange.ask("calls", "--json")), file.read_text()
    file.write_text("exchange: [")
    try:
        assert f"/trace/{call['trace']}, once the call has ended" in net.exchange.ask("ladder", call["call"])
        assert TRACED in net.exchange.ask("trace") and FORWARDS in net.exchange.ask("subscribers", "list")
        net.exchange.ask("capture", tmp_path / "any.pcap", "--seconds", "0")
    finally:
        file.write_text(written)
        caller_clears(net, 5, out)
    assert f"traces {TRACED} for 900 s" in net.exchange.log.read_text()


def refuse_calls(net, rounds):
    for _ in range(rounds):
        net.west.sends(*(isup.iam(cic, "955500001F") for cic in range(1, 32)))
        net.west.sends(*[isup.signal("RLC", net.west.expects("REL").cic) for _ in range(1, 32)])


def test_a_dead_collector_costs_no_call_and_leaves_nothing_in_the_store(net):
    wait_for(lambda: metric(net, "spans_exported_total") == metric(net, "spans_total"), "the earlier spans")
    client, exported = net.store.client(), metric(net, "spans_exported_total")
    net.collector.stop()
    net.exchange.ask("trace", "9")
    refuse_calls(net, 10)
    caller_clears(net, 1, connect(net))
    wait_for(lambda: client.hget(net.store.tracer, "trouble"), "the tracer to say so", 60)
    wait_for(lambda: not list(client.scan_iter(net.store.trace("*"))), "the traces to leave the store")
    assert metric(net, "spans_exported_total") == exported < metric(net, "spans_total") - 31
    net.collector.serve_grpc()
    wait_for(lambda: refuse_calls(net, 1) or not client.hget(net.store.tracer, "trouble"), "the collector", 60)
    net.exchange.ask("trace", "--stop")


def test_the_history_keeps_between_half_its_share_and_all_of_it(net):
    client, key = net.store.client(), net.store.group("west").history
    (first,) = client.xrange(key, count=1)
    wait_for(lambda: refuse_calls(net, 20) or client.xrange(key, count=1) != [first], "the oldest half to go", 120)
    assert 2**18 < sum(len(fields[b"m"]) for _, fields in client.xrange(key)) < 2**19
    assert "older than" in net.exchange.ask("ladder", record_of(net, "955500001")["call"])


def test_a_capture_takes_in_a_trunk_group_that_a_reload_adds_and_the_metrics_go_on(net, tmp_path):
    content, attempts = json.loads(net.exchange.file.read_text()), metric(net, "call_attempts_total")
    content["trunk_groups"].append({"name": "more", "protocol": "isup", "point_code": 2000, "cics": "40"})
    web, words = net.exchange.status()["processes"]["web"], [*COMMAND, "capture", tmp_path / "new.pcap", "--cic", "40"]
    with subprocess.Popen(
        [*words, "--count", "1", "--seconds", "60", "-c", net.exchange.file], stderr=subprocess.PIPE
    ) as capture:
        capture.stderr.readline()
        net.exchange.file.write_text(json.dumps(content))
        net.exchange.ask("reload")
        net.east.acknowledges_resets(1)
        assert capture.stderr.read() == b"1 message captured\n"
    assert (metric(net, "call_attempts_total"), metric(net, "trunk_group_up", trunk_group="more")) == (attempts, 1)
    assert net.exchange.status()["processes"]["web"] == web


def test_with_the_store_away_the_checks_fail_and_the_metrics_say_so(net):
    store = net.exchange.status()["processes"]["store"]
    os.kill(store, signal.SIGSTOP)
    try:
        assert get(net, "/readyz") == (503, "the store does not answer\n")
        assert get(net, "/metrics")[1].splitlines()[-1] == "trunkline_store_up 0.0"
    finally:
        os.kill(store, signal.SIGCONT)
    wait_for(lambda: get(net, "/readyz")[0] == get(net, "/healthz")[0] == 200, "the exchange to be well")
