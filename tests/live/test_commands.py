"""An operator's commands against one running exchange. Each test leaves every circuit idle."""

import json
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from cluster.launch import Launched, wait_for
from tests.live.bench import far_ends, live_file
from trunkline.lab import isup
from trunkline.wire.ranges import Range

PATIENT = "--wait", "40"
#: Long enough for the trunk group to take an order on a busy machine.
BRIEF = "--wait", "2"


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    """East has a media side, and CIC 31's speech path is broken. Nobody connects to north."""
    patient = dict.fromkeys(("T1", "T12", "T14", "T16", "T18", "T20", "T22", "T25", "T28"), "5min")
    content = live_file(east={"simulated_media": {"broken": 31}, "timers": {**patient, "interruption": "0.2s"}})
    content["links"].append({**live_file()["links"][0], "name": "north", "point_codes": [3000]})
    content["trunk_groups"].append({"name": "north", "protocol": "isup", "point_code": 3000, "cics": "1-4"})
    with Launched(tmp_path_factory.mktemp("commands"), content) as exchange:
        yield exchange


@pytest.fixture(scope="module")
def ends(exchange):
    return far_ends(exchange, "west", "east")


@pytest.fixture
def east(exchange, ends):
    yield ends[1]
    wait_for(lambda: exchange.groups()["east"]["idle"] == 31, "every circuit to be idle")
    ends[1].expects_nothing()


@pytest.fixture
def order(exchange):
    """Start a command, so that the far end can play its part while the command waits."""
    with ThreadPoolExecutor() as pool:
        yield lambda words: pool.submit(exchange.ask, *words.split(), *PATIENT)


def complaint(exchange, words):
    done = exchange.command(*words.split(), *BRIEF)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1), done
    return done.stderr


def rows(table):
    return [line.split() for line in table.splitlines()]


def test_status_and_call_records_follow_the_calls(exchange, ends, east):
    west = ends[0]
    west.sends(isup.iam(1, "999F"))
    west.expects("REL", 1, cause=1)
    west.sends(isup.signal("RLC", 1), isup.iam(2, "455500001F"))
    east.expects("IAM", 1)
    east.sends(isup.acm(1), isup.signal("ANM", 1))
    west.expects("ACM", 2)
    west.expects("ANM", 2)

    status = json.loads(exchange.ask("status", "--json"))
    groups, links = status["trunk_groups"], status["links"]
    keys = "name", "reachable", "idle", "busy", "blocked", "resetting"
    assert [[group[key] for key in keys] for group in groups] == [
        ["west", True, 30, 1, 0, 0],
        ["east", True, 30, 1, 0, 0],
        ["north", False, 0, 0, 0, 4],
    ]
    assert [link["reachable"] for link in links] == [[500], [2000], []]
    pids = {each["pid"] for each in groups + links}
    assert len(pids) == 6
    assert pids <= {child.pid for child in psutil.Process(exchange.process.pid).children(recursive=True)}
    table = rows(exchange.ask("status"))
    assert ["east", "isup", "2000", "30", "1", "0", "0", "127.0.0.1", str(groups[1]["pid"])] in table
    assert ["north", links[2]["address"], "down", "127.0.0.1", str(links[2]["pid"])] in table

    east.sends(isup.rel(1))
    east.expects("RLC", 1)
    west.expects("REL", 2)
    west.sends(isup.signal("RLC", 2))
    refused, answered = exchange.records(2)
    keys = "calling", "called", "cause", "cleared_by", "out_cic"
    assert [refused[key] for key in keys] == ["155501000", "999", 1, "exchange", None]
    assert [answered[key] for key in keys] == ["155501000", "455500001", 16, "callee", 1]
    assert refused["seconds"] == 0 < answered["seconds"]
    assert list(map(json.loads, exchange.ask("cdr", "--format", "jsonl").splitlines())) == exchange.records()
    _, first, second = rows(exchange.ask("cdr"))
    assert first[2:8] == ["155501000", "999", "west/1", "-", "0", "1"]
    assert second[2:8] == ["155501000", "455500001", "west/2", "east/1", str(answered["seconds"]), "16"]
    assert second[8:] == [answered["call"], "callee"]


def test_block_and_unblock_one_circuit(exchange, east, order):
    blocking = order("block east 5")
    east.expects("BLO", 5)
    east.sends(isup.signal("BLA", 5))
    assert blocking.result() == "east: CIC 5 blocked\n"
    assert exchange.groups()["east"]["blocked"] == 1
    unblocking = order("unblock east 5")
    east.expects("UBL", 5)
    east.sends(isup.signal("UBA", 5))
    assert unblocking.result() == "east: CIC 5 idle\n"


def test_a_hardware_block_of_a_range_raises_an_alarm(exchange, east, order):
    blocking = order("block east 5-8 --reason hardware")
    assert east.expects("CGB", 5) == isup.group("CGB", 5, 3, hardware=True)
    east.sends(isup.group("CGBA", 5, 3, hardware=True))
    assert blocking.result() == "east: CIC 5-8 blocked\n"
    assert "ALARM east CIC 5-8: blocked for a hardware" in exchange.ask("status")
    unblocking = order("unblock east 5-8 --reason hardware")
    east.expects("CGU", 5)
    east.sends(isup.group("CGUA", 5, 3, hardware=True))
    assert unblocking.result() == "east: CIC 5-8 idle\n"


def test_reset_takes_one_message_for_each_run(east, order):
    resetting = order("reset east 3,10-12")
    east.expects("RSC", 3)
    assert east.expects("GRS", 10).range.span == 2
    east.sends(isup.signal("RLC", 3), isup.group("GRA", 10, 2))
    assert resetting.result() == "east: CIC 3,10-12 idle\n"


def test_an_order_that_is_not_answered_fails_and_still_stands(exchange, east):
    for word, request, answer in (("block", "BLO", "BLA"), ("unblock", "UBL", "UBA"), ("reset", "RSC", "RLC")):
        line = complaint(exchange, f"{word} east 6")
        assert line == "trunkline: the far exchange has not answered for CIC 6 of east; the exchange will keep asking\n"
        east.expects(request, 6)
        east.sends(isup.signal(answer, 6))


def test_a_query_takes_over_a_block_that_we_had_missed(exchange, east, order):
    assert "has not answered for CIC 7-8 of east" in complaint(exchange, "query east 7-8")
    east.expects("CQM", 7)
    asking = order("query east 7-8")
    east.expects("CQM", 7)
    idle, blocked_there = 0b1100, 0b1101  # Q.763 §3.14
    east.sends(isup.signal("CQR", 7, Range(1).encode(), bytes((idle, blocked_there))))
    assert asking.result() == "east: CIC 7 idle; CIC 8 blocked\n"
    east.sends(isup.signal("UBL", 8))
    east.expects("UBA", 8)


def test_a_continuity_test_passes_or_fails(exchange, east, order):
    testing = order("test east 9")
    east.expects("CCR", 9)
    east.expects("REL", 9)
    east.sends(isup.signal("RLC", 9))
    assert testing.result() == "east: CIC 9 idle\n"

    assert "the continuity check failed on CIC 31 of east" in exchange.command("test", "east", "31", *PATIENT).stderr
    east.expects("CCR", 31)
    east.expects("COT", 31)
    east.sends(isup.signal("RSC", 31))
    east.expects("RLC", 31)


def test_a_continuity_test_that_is_not_answered_holds_its_circuit(exchange, east):
    assert "has not answered for CIC 9 of east" in complaint(exchange, "test east 9")
    assert "CIC 9 of east is not idle" in complaint(exchange, "test east 9")
    east.expects("CCR", 9)
    east.expects("REL", 9)
    east.sends(isup.signal("RLC", 9))


def test_a_carrier_that_stays_down_blocks_its_circuits(exchange, east, order):
    assert order("carrier down east 1-4").result().startswith("east: carrier down on CIC 1-4")
    assert east.expects("CGB", 1) == isup.group("CGB", 1, 3, hardware=True)
    east.sends(isup.group("CGBA", 1, 3, hardware=True))
    group = exchange.groups()["east"]
    assert group["blocked"] == 4
    assert {"alarm": "the carrier is interrupted", "cics": "1-4"} in group["alarms"]
    order("carrier up east 1-4").result()
    east.expects("CGU", 1)
    east.sends(isup.group("CGUA", 1, 3, hardware=True))


def test_a_far_end_that_is_away_cannot_be_queried(exchange):
    assert "point code 3000 is not reachable" in complaint(exchange, "query north 1")


def test_a_trunk_group_added_to_the_file_needs_a_reload(exchange):
    original = exchange.file.read_text()
    content = json.loads(original)
    content["trunk_groups"].append({"name": "new", "protocol": "isup", "point_code": 3000, "cics": "5"})
    exchange.file.write_text(json.dumps(content))
    try:
        refused = exchange.command("block", "new", "5")
        assert refused.returncode == 2 and "there is no trunk group 'new'" in refused.stderr
        assert "new" not in exchange.groups() and exchange.status()["file_edited"]
    finally:
        exchange.file.write_text(original)
