"""`route`, `timers --values`, the filters and formats of `cdr`, retention and completion. No exchange runs."""

import csv
import json
import sqlite3
import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from actors import records
from tests.test_cli import ANSWERED, DATABASE, FILE, REFUSED, many, record, trunkline  # noqa: F401
from trunkline.config import ConfigError, from_mapping

PLAN = """\
exchange: {name: paris, point_code: 1000, country_code: 33}
links: [{name: all, listen: "tcp://127.0.0.1:2905", point_codes: [500, 2000, 3000]}]
trunk_groups:
  - {name: west, protocol: isup, point_code: 500, cics: 1-31}
  - {name: east, protocol: tup, point_code: 2000, cics: 1-31, timers: {T2: 21s}}
  - {name: rome, protocol: isup, point_code: 3000, cics: 1-31, international: true, country_code: 39}
routes:
  - {prefix: "4", length: 9, via: [{east: 3, west: 1}, rome]}
  - {prefix: "4556", length: 6-7, strip: 3, add: "80", via: [west]}
  - {prefix: "39", nature: international, length: 8, via: [rome]}
subscribers: [{number: "455500009", name: Ann, clip: true}]
"""


@pytest.fixture
def command(trunkline):  # noqa: F811
    FILE.write_text(PLAN)
    return lambda words, *more: trunkline(*words.split(), *more)


@pytest.fixture
def route(command):
    def route(words):
        status, out, _ = command(f"route {words} --json")
        found = json.loads(out)
        assert status == (not found["ok"]) == command(f"route {words}").status
        return found

    return route


def test_a_route_is_explained_step_by_step(command):
    assert command("route 455500001").out.splitlines() == [
        "number      455500001, national",
        'route       prefix "4", at line 8',
        "length      fits: it has 9 digits, and the route takes 9",
        "via 1       east, 3 in 4 calls, sent as national 455500001",
        "via 1       west, 1 in 4 calls, sent as national 455500001",
        "via 2       rome, sent as national 455500001",
        "result      the call is offered to east or west; the exchange is not running",
    ]


def test_digits_are_translated_by_the_route_and_at_the_border(route):
    assert [step["sent"] for step in route("455612")["via"]] == ["80612"]
    assert [(step["sent"], step["sent_as"]) for step in route("+39123456")["via"]] == [("123456", "national")]
    assert route("+33455500001 --from rome")["route"]["line"] == 8
    assert route("+33455500001 --from west")["cause"] == 1


def test_a_subscriber_comes_before_a_route(route):
    found = route("+33455500009")
    assert (found["subscriber"], found["route"]) == ({"number": "455500009", "name": "Ann", "services": ["clip"]}, None)


@pytest.mark.parametrize(
    ("number", "cause", "length", "miss"),
    [
        ("455600001", 28, "too long", 'prefix "4" (line 8) would take it, but the closer match wins'),
        ("45550000", 28, "too short", "subscriber 455500009 starts with these digits"),
        ("39123456", 1, None, 'prefix "39" (line 10) takes only international numbers'),
        ("0455500001", 1, None, 'prefix "4" (line 8) would take it without the 0 in front'),
        ("+38123456", 1, None, 'prefix "39" (line 10) differs from digit 2 on'),
    ],
)
def test_a_call_that_would_fail_has_its_cause_and_near_misses(route, number, cause, length, miss):
    found = route(number)
    assert (found["ok"], found["cause"], found["length"], found["near_misses"][0]) == (False, cause, length, miss)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("route 4x", "'4x' is not a number"),
        ("route 4 --from roma", "did you mean 'rome'"),
        ("timers wet --values", "did you mean 'west'"),
        ("cdr --since noon", "since: 'noon' is not a time"),
        ("cdr --since 10", "since: '10' is not a time"),
        ("cdr --until 9999-12-31", "until: '9999-12-31' is not a time"),
        ("cdr --since 1h --until 2h", "is not before"),
        ("cdr --cause busy", "not a Q.850 cause"),
        ("cdr --number 4%", "is not a number"),
        ("cdr --call \udcff", "is not printable"),
        ("cdr --json --format csv", "either"),
    ],
)
def test_a_mistake_exits_2_with_one_line(command, words, cause):
    assert cause in command(words).complaint(2)


def test_the_timers_durations_are_the_files(command):
    found = {each["timer"]: each for each in json.loads(command("timers east --values --json").out)}
    assert (found["T2"]["seconds"], found["T2"]["least"], found["T1"]["seconds"]) == (21, 20, found["T1"]["default"])


@pytest.mark.parametrize(
    ("options", "calls"),
    [
        ("--since 2001-09-09T01:47:50", "bc"),
        ("--until 2001-09-09T01:47:50Z", "a"),
        ("--until 2001-09-09T03:47:00+02:00", "a"),
        ("--since 2001-09-09 --until 2001-09-09", "ab"),
        ("--since 10min", "c"),
        ("--since 2min", ""),
        ("--number 1555", "ac"),
        ("--number +33455500001", "ac"),
        ("--number 80", "c"),
        ("--group east", "a"),
        ("--cause 1,17", "bc"),
        ("--call b", "b"),
        ("--cause 1,16 --last 1", "b"),
        ("--group west --cause 16 --number 4 --last 5", "a"),
        ("--group '||' --last 1", ""),
    ],
)
def test_records_are_filtered_before_the_last_are_taken(command, options, calls):
    record(
        ANSWERED, REFUSED, replace(ANSWERED, call="c", started=time.time() - 300, out_group="x", sent="801", cause=17)
    )
    assert "".join(json.loads(line)["call"] for line in command(f"cdr --json {options}").out.splitlines()) == calls


def test_no_record_is_lost_or_doubled_between_pages(command):
    record(*(replace(each, cause=16 + at % 2) for at, each in enumerate(many(4100))))
    assert [row[0] for row in csv.reader(command("cdr --format csv --cause 17 --last 2000").out.splitlines())][1:] == [
        str(call) for call in range(101, 4100, 2)
    ]
    assert len(command("cdr --last 300").out.splitlines()) == 301


def test_text_from_outside_stays_text(command):
    record(replace(ANSWERED, calling="0155501000", called="+12", sent="1E5", reason="=1+1;@x\x1b[2J\r\n\x9b"))
    (row,) = csv.DictReader(command("cdr --format csv").out.splitlines())
    assert [row[key] for key in ("calling", "called", "sent")] == ["'0155501000", "'+12", "'1E5"]
    assert row["reason"] == "'=1+1;'@x?[2J???"
    assert (row["seconds"], row["charge"], row["trace"], row["started"]) == (
        "61.5",
        "true",
        "",
        "2001-09-09T01:46:40.000Z",
    )
    assert all(command(words).out.replace("\n", "").isprintable() for words in ("cdr", "cdr --json"))


def test_pruning_takes_a_page_at_a_time_and_gets_past_a_wrong_clock():
    ended = [5e9] * 1000 + [100] * 1500 + [300, 100] + [300] * 3000
    record(*(replace(each, ended=when) for each, when in zip(many(len(ended)), ended, strict=True)))
    steps = []
    with closing(sqlite3.connect(DATABASE, timeout=0, isolation_level=None)) as recorder:
        for gone in records.prune(DATABASE.parent.absolute(), before=200, now=400):
            recorder.executescript("BEGIN IMMEDIATE; COMMIT")
            steps.append(gone)
    assert steps == [0, 1000, 501]
    assert [each.ended for each in records.read(DATABASE.parent.absolute())] == [5e9] * 1000 + [300] * 3001


def test_retention_is_in_days_and_never_means_none():
    def days(written):
        return from_mapping({"exchange": {"name": "a", "point_code": 1, "keep_records": written}}).exchange.keep_records

    assert [days(each) for each in (None, "all", "90", "90d", "1 Day")] == [0, 0, 90, 90, 1]
    for wrong in ("0", "off", "-1", "12h", "1.5"):
        with pytest.raises(ConfigError, match=r"keep_records: .* is not a number of days"):
            days(wrong)


def test_json_is_short_for_json_lines(command):
    for words in ("subscribers list", "subscribers show 455500009"):
        assert command(words, "--json") == command(words, "--format", "jsonl")
        assert json.loads(command(words, "--json").out)["name"] == "Ann"


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
@pytest.mark.parametrize("typed", ["block ", "calls --group ", "route 4 -c other.yaml --from "])
def test_the_shell_completes_group_names(command, monkeypatch, shell, typed):
    if "other" in typed:
        FILE.rename("other.yaml")
    line = f"trunkline {typed}ro"
    monkeypatch.setenv("_TRUNKLINE_COMPLETE", f"complete_{shell}")
    monkeypatch.setenv("_TYPER_COMPLETE_FISH_ACTION", "get-args")
    monkeypatch.setenv("COMP_CWORD", str(len(line.split()) - 1))
    for name in ("COMP_WORDS", "_TYPER_COMPLETE_ARGS"):
        monkeypatch.setenv(name, line)
    offered = command("").out
    assert "rome" in offered and "west" not in offered
    for file in FILE.parent.glob("*.yaml"):
        file.write_text("{")
    assert (command("").err, "rome" in command("").out) == ("", False)
