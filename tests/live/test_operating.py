"""Finding and mending faults on one running exchange, by command and by the operator API. Each test leaves it idle."""

import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest

from actors import records
from cluster.launch import Launched, free_port, wait_for
from cluster.operator.logbook import local_user
from tests.live.bench import far_ends, live_file
from trunkline import endpoints
from trunkline.lab import isup
from trunkline.v1 import operator_pb2 as pb
from trunkline.v1 import subscribers_pb2
from trunkline.v1.operator_pb2_grpc import OperatorServiceStub
from trunkline.v1.subscribers_pb2_grpc import SubscriberServiceStub

EAST, Code = "455500001", grpc.StatusCode


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    """East has one circuit. Nobody connects to north, which takes its overflow."""
    content = live_file(east={"cics": "1", "timers": dict.fromkeys(("T1", "T7", "T12", "T14"), "5min")})
    content["exchange"] |= {"api": f"127.0.0.1:{free_port()}", "guard": "60s", "overload": "60s", "keep_records": 2}
    content["links"].append({**live_file()["links"][0], "name": "north", "point_codes": [3000]})
    content["trunk_groups"].append({"name": "north", "protocol": "isup", "point_code": 3000, "cics": "1-4"})
    content["routes"][0]["via"].append("north")
    launched = Launched(tmp_path_factory.mktemp("operating"), content)
    (folder := launched.config.exchange.state_dir).mkdir()
    with closing(sqlite3.connect(folder / records.FILE_NAME)) as database:
        database.executescript(f"{records._MIGRATIONS[0]}; PRAGMA user_version = 1")
        row = (
            "INSERT INTO calls VALUES (?1, ?2, '', '7', 'old', 1, 0, 10, '', '', 1, 0, 0, ?2, 1, 'exchange', '', 0, 0)"
        )
        database.executemany(row, [(f"{days} days", time.time() - days * 86400) for days in (3, 1)])
        database.commit()
    with launched:
        yield launched


@pytest.fixture(scope="module")
def ends(exchange):
    return far_ends(exchange, "west", "east")


@pytest.fixture(scope="module")
def channel(exchange):
    with grpc.insecure_channel(str(exchange.config.exchange.api), [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


@pytest.fixture(scope="module")
def token(exchange):
    text = (exchange.config.exchange.state_dir / endpoints.TOKEN).read_text().strip()
    return [("authorization", f"Bearer {text}")]


@pytest.fixture
def api(channel, token):
    def api(method, **fields):
        """A stream comes as one list."""
        request = getattr(pb, f"{method}Request")(**fields)
        answer = getattr(OperatorServiceStub(channel), method)(request, metadata=token, timeout=60)
        if not pb.DESCRIPTOR.services_by_name["OperatorService"].methods_by_name[method].server_streaming:
            return answer
        return [row for page in answer for row in page.ListFields()[0][1]]

    return api


def logs(exchange, *parts):
    def found():
        return any(all(part in line for part in parts) for line in exchange.log.read_text().splitlines())

    wait_for(found, f"{parts} in the log")


@pytest.mark.parametrize("by", ["command", "api"])
def test_a_call_is_found_and_released(exchange, ends, api, by):
    west, east = ends
    west.sends(isup.iam(7, f"{EAST}F", "155501000"))
    east.expects("IAM", 1)
    assert [(each.timer, 200 < each.left <= 300) for each in api("ListTimers", group="east")] == [("T7", True)]
    east.sends(isup.acm(1), isup.signal("ANM", 1))
    west.expects("ACM", 7)
    west.expects("ANM", 7)
    (call,) = api("ListCalls", number="1555")
    assert (call.state, call.in_cic, call.out_group, call.HasField("answered")) == ("answered", 7, "east", True)
    if by == "command":
        row = [call.call, "answered", "155501000", EAST, "west/7", "east/1"]
        assert exchange.ask("calls").splitlines()[1].split()[:6] == row
        assert exchange.ask("release", call.call, "--cause", "31", "--wait", "40").startswith(f"call {call.call} is")
    else:
        assert api("ReleaseCall", call=call.call, cause=31, wait=40).call.state == "released"
    for end, cic in ((west, 7), (east, 1)):
        end.expects("REL", cic, cause=31)
        end.sends(isup.signal("RLC", cic))
    (record,) = wait_for(lambda: api("ListCallRecords", call=call.call, causes=[31], since=call.started), "its record")
    assert (record.cleared_by, record.reason) == ("exchange", "released by the operator")
    logs(exchange, local_user() if by == "command" else "API peer 127.0.0.1:", f"releases call {call.call} with")
    wait_for(lambda: not api("ListCircuits", state="busy"), "the circuits to be idle")


def test_a_blocked_trunk_is_found_and_mended(exchange, ends, api):
    west, east = ends
    with ThreadPoolExecutor(1) as pool:
        blocked = pool.submit(api, "OrderCircuits", group="east", cics="1", order="block", wait=40)
        east.expects("BLO", 1)
        east.sends(isup.signal("BLA", 1))
        assert blocked.result().states == {"blocked": "1"}
        done = exchange.command("route", EAST)
        assert done.returncode == 1
        assert "no free circuit: 1 blocked by us (maintenance)" in done.stdout
        assert "link north is down: no far end has become active yet" in done.stdout
        west.sends(isup.iam(1, f"{EAST}F"))
        west.expects("REL", 1, cause=api("ExplainRoute", number=EAST).cause)
        west.sends(isup.signal("RLC", 1))
        assert exchange.ask("circuits", "--state", "blocked").split()[-7:] == [
            "east",
            "1",
            "blocked",
            "us:",
            "maintenance",
            "-",
            "-",
        ]
        unblocked = pool.submit(exchange.ask, "unblock", "east", "1", "--json", "--wait", "40")
        east.expects("UBL", 1)
        east.sends(isup.signal("UBA", 1))
        assert json.loads(unblocked.result())["states"] == {"idle": "1"}
    assert [step.available for step in api("ExplainRoute", number=EAST).via] == [True, False]
    logs(exchange, "API peer 127.0.0.1:", "orders block of east CIC 1, for maintenance")
    logs(exchange, local_user(), "orders unblock of east CIC 1")


def test_status_and_links(exchange, ends, api):
    status = api("GetStatus")
    assert [(each.name, each.resetting) for each in status.trunk_groups] == [("west", 0), ("east", 0), ("north", 4)]
    assert [(each.up, bool(each.why)) for each in api("ListLinks").links] == [(True, False)] * 2 + [(False, True)]
    assert exchange.ask("links").splitlines()[-1].endswith("no far end has become active yet")
    assert {each.timer: each.seconds for each in api("ListTimerValues", group="east")}["T7"] == 300


@pytest.mark.parametrize(
    ("method", "fields", "code", "cause"),
    [
        ("ListCircuits", {"group": "eats"}, Code.INVALID_ARGUMENT, "did you mean 'east'"),
        ("ListCallRecords", {"causes": [128]}, Code.INVALID_ARGUMENT, "not a Q.850 cause"),
        ("ExplainRoute", {}, Code.INVALID_ARGUMENT, "is not a number"),
        ("ReleaseCall", {"call": "x"}, Code.NOT_FOUND, "no call 'x' is in progress"),
        ("ReleaseCall", {"call": "x", "wait": float("nan")}, Code.INVALID_ARGUMENT, "wait: nan"),
        ("OrderCircuits", {"group": "east", "cics": "1"}, Code.INVALID_ARGUMENT, "is not an order"),
        ("OrderCircuits", {"group": "north", "cics": "1", "order": "query"}, Code.FAILED_PRECONDITION, "not reachable"),
        (
            "OrderCircuits",
            {"group": "north", "cics": "1", "order": "reset", "wait": 0.2},
            Code.DEADLINE_EXCEEDED,
            "north",
        ),
    ],
)
def test_a_refusal_has_its_code_and_its_cause(api, method, fields, code, cause):
    with pytest.raises(grpc.RpcError) as refused:
        api(method, **fields)
    assert (refused.value.code(), cause in refused.value.details()) == (code, True), refused.value.details()


def test_the_api_needs_the_token(channel):
    with pytest.raises(grpc.RpcError) as refused:
        OperatorServiceStub(channel).GetStatus(pb.GetStatusRequest(), timeout=60)
    assert refused.value.code() == Code.UNAUTHENTICATED


def test_changes_of_subscribers_are_logged_without_their_values(exchange, channel, token):
    assert exchange.command("subscribers", "set", "355500001", "sip.password=hunter2hunter2").returncode == 2
    logs(exchange, local_user(), "gets an error for: changes subscriber 355500001: sip.password")
    with pytest.raises(grpc.RpcError):
        request = subscribers_pb2.RemoveSubscribersRequest(numbers=["355500002"])
        SubscriberServiceStub(channel).RemoveSubscribers(request, metadata=token, timeout=60)
    logs(exchange, "API peer 127.0.0.1:", "gets an error for: removes subscriber 355500002")
    assert "hunter2" not in exchange.log.read_text()


def test_a_route_is_explained_as_it_runs_until_the_reload(exchange, ends, api):
    content = json.loads(exchange.file.read_text())
    content["routes"].append({"prefix": "9", "via": ["west"]})
    exchange.file.write_text(json.dumps(content, indent=1))
    before = json.loads(exchange.command("route", "999", "--json").stdout)
    assert (before["cause"], before["file_edited"]) == (1, True)
    assert api("Reload").result == "applied"
    assert api("ExplainRoute", number="999").via[0].group == "west"
    logs(exchange, "reloaded by API peer 127.0.0.1:")


def test_old_records_are_pruned(api):
    wait_for(lambda: [each.call for each in api("ListCallRecords", group="old")] == ["1 days"], "the pruning", 60)


def test_a_move_is_logged(exchange):
    assert "north has moved" in json.loads(exchange.ask("move", "north", "--json", "--wait", "50"))["summary"]
    logs(exchange, local_user(), "moves north")
