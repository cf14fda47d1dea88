"""Alarms of one running exchange, whose log is JSON. The tests go in order, and the carrier stays down throughout."""

import asyncio
import json
import os
import signal
import subprocess
import urllib.request
from contextlib import contextmanager
from types import SimpleNamespace

import grpc
import pytest

from cluster import operator
from cluster.alarms import probe, reading
from cluster.launch import COMMAND, Launched, free_port, wait_for
from cluster.tether import tethered
from tests.live.bench import far_ends, live_file
from trunkline import endpoints
from trunkline.lab import isup
from trunkline.v1 import operator_pb2 as pb
from trunkline.v1.operator_pb2_grpc import OperatorServiceStub

FORWARDS, WEST, EAST = "355500001", "trunk group west", "trunk group east"


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    content, service = live_file(), f"127.0.0.1:{free_port()}"
    content["exchange"] |= {"web": f"127.0.0.1:{free_port()}", "api": f"127.0.0.1:{free_port()}"}
    content["subscribers"] = [{"number": FORWARDS, "forward": {"always": "455500009"}}]
    content["services"] = {"forwarding": service}
    content["tracing"] = {"endpoint": f"http://127.0.0.1:{free_port()}"}
    with Launched(
        tmp_path_factory.mktemp("alarms"),
        content,
        ("/usr/bin/env", "TRUNKLINE_LOG_FORMAT=json", "OTEL_EXPORTER_OTLP_TIMEOUT=1"),
    ) as exchange:
        yield SimpleNamespace(exchange=exchange, config=exchange.config, service=service)


def kept(net, alarm, source):
    """Whether each stands, and its repeats."""
    rows = reading.history(net.config.exchange)
    return [(not row["cleared"], row["repeats"]) for row in rows if (row["alarm"], row["source"]) == (alarm, source)]


def becomes(net, alarm, source, *entries):
    wait_for(lambda: kept(net, alarm, source) == list(entries), f"{alarm} of {source} to be {entries}")


def standing(net):
    with operator.connect(net.config) as exchange:
        return {(row["alarm"], row["source"]): row for row in exchange.alarms()}


@contextmanager
def served(net):
    command = tethered(*COMMAND, "serve", "forwarding", "--listen", net.service)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout.readline().startswith(b"ready")
            yield
        finally:
            server.terminate()


def test_a_link_is_down_until_its_far_end_connects(net):
    wait_for(lambda: ("link_down", "link east") in standing(net), "the alarm")
    said = net.exchange.ask("alarms")
    assert "CRITICAL link_down: link east, point code 2000" in said and "what to do: `trunkline links`" in said
    assert "link east, point code 2000: the link does not reach a point code" in net.exchange.status()["alarms"]
    net.west, net.east = far_ends(net.exchange, "west", "east")
    becomes(net, "link_down", "link east", (False, 0))


def test_the_command_the_api_the_gauge_and_status_agree(net):
    net.exchange.ask("carrier", "down", "east", "1-4")
    wait_for(lambda: ("carrier_down", EAST) in standing(net), "the alarm")
    (row,) = (row for row in json.loads(net.exchange.ask("alarms", "--json")) if row["alarm"] == "carrier_down")
    assert {"alarm": row["meaning"], "cics": "1-4"} in net.exchange.groups()["east"]["alarms"] and row["cics"] == "1-4"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{net.config.exchange.web}/metrics", timeout=20) as page:
        assert b'trunkline_alarms{alarm="carrier_down",severity="major",trunk_group="east"} 1.0' in page.read()
    token = endpoints.bearer((net.config.exchange.state_dir / endpoints.TOKEN).read_text().strip())
    with grpc.insecure_channel(str(net.config.exchange.api), [("grpc.enable_http_proxy", 0)]) as channel:

        def listed(**fields):
            pages = OperatorServiceStub(channel).ListAlarms(pb.ListAlarmsRequest(**fields), metadata=token, timeout=30)
            return {(each.alarm, each.cics, each.HasField("cleared")) for page in pages for each in page.alarms}

        assert ("carrier_down", "1-4", False) in listed() and ("link_down", "", True) not in listed()
        assert ("link_down", "", True) in listed(history=True) & listed(since={"seconds": 1})


def test_a_service_of_ones_own_clears_when_it_is_back_with_no_call_to_show_it(net):
    net.west.sends(isup.iam(1, FORWARDS), isup.iam(2, "999"))  # the second ends at once, and so leaves a trace
    becomes(net, "forwarding_unanswered", "trunk group lines", (True, 0))
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(probe._until_it_answers(net.config, "forwarding"), 1.5))
    with served(net):
        becomes(net, "forwarding_unanswered", "trunk group lines", (False, 0))


def test_a_server_that_is_down_for_a_moment_is_kept(net):
    os.kill(net.exchange.status()["processes"]["cug"], signal.SIGKILL)
    becomes(net, "server_down", "server cug", (False, 0))


def test_a_frozen_supervisor_and_a_group_that_nobody_replaces(net):
    supervisor, actor = net.exchange.status()["processes"]["supervisor"], net.exchange.groups()["east"]["pid"]
    os.kill(supervisor, signal.SIGSTOP)
    try:
        os.kill(actor, signal.SIGKILL)
        becomes(net, "no_actor", EAST, (True, 0))
        becomes(net, "unsupervised", "supervisor", (True, 0))
    finally:
        os.kill(supervisor, signal.SIGCONT)
    becomes(net, "no_actor", EAST, (False, 0))
    becomes(net, "unsupervised", "supervisor", (False, 0))
    becomes(net, "failover", EAST, (True, 0))
    assert kept(net, "carrier_down", EAST) == [(True, 0)]


def test_a_collector_that_does_not_answer(net):
    becomes(net, "collector_down", "server tracer", (True, 0))


def test_a_wipe_loses_no_alarm_that_run_had_not_read_and_doubles_none(net):
    run = net.exchange.process
    with operator.connect(net.config) as exchange:
        run.send_signal(signal.SIGSTOP)
        try:
            for order in ("carrier down", "carrier up"):
                exchange.order_circuits("west", "9", order)
            assert exchange.client.xlen(exchange.store.bulletins)
            exchange.client.flushall()
        finally:
            run.send_signal(signal.SIGCONT)
    becomes(net, "carrier_down", WEST, (False, 0))
    wait_for(lambda: kept(net, "write_backs", EAST) and kept(net, "store_lost_writes", "supervisor"), "the wipe's own")
    assert kept(net, "carrier_down", EAST) == [(True, 0)]
    assert kept(net, "link_down", "link east") == [(False, 0)]


def test_the_log_is_json_but_for_the_ready_line_and_history_outlives_the_exchange(net):
    assert net.exchange.stop() == 0
    records = [json.loads(line) for line in net.exchange.log.read_text().splitlines() if not line.startswith("ready: ")]
    assert {tuple(record) for record in records} == {("time", "level", "source", "kind", "message")}
    assert ("ALARM", EAST, "carrier_down") in {(each["level"], each["source"], each["kind"]) for each in records}
    assert "server_down" in net.exchange.ask("alarms", "--since", "1h")
    assert net.exchange.command("alarms").returncode == 1


def test_the_next_run_goes_on_with_the_same_alarm(net):
    net.exchange.start()
    wait_for(lambda: ("link_down", "link east") in standing(net), "the new link's alarm")
    assert kept(net, "carrier_down", EAST) == [(True, 0)]
    net.exchange.ask("carrier", "up", "east", "1-4")
    becomes(net, "carrier_down", EAST, (False, 0))
