"""The lead to a malicious caller, the file of records, and the operator's list of them (Q.724 §10.5)."""

import json
import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import permutations
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from cluster import service_commands
from cluster.failure import Failure
from services.invalid import Invalid
from services.local import InProcess
from services.mcid import archive, rules
from services.mcid.archive import Archive, Unusable
from trunkline.v1.mcid_pb2 import McidReport, RecordRequest

OWN, CALLER = "355500001", "155501000"
SAMPLE = Path(__file__).parent / "formats" / f"mcid{archive.FORMAT}.sql"


def report(call="a", subscriber=OWN, at=0, **more):
    return McidReport(call=call, subscriber=subscriber, started={"seconds": 10**9 + at}, **more)


def listed(file, *which):
    with closing(Archive(file, read_only=True)) as records:
        return [each for page in records.pages(*which) for each in page]


def keep(file, *reports):
    with closing(Archive(file)) as records:
        for each in reports:
            records.keep(each)


def run_sql(file, script):
    with closing(sqlite3.connect(file)) as database:
        database.executescript(script)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "mcid.sqlite"


@pytest.mark.parametrize(
    ("known", "lead"),
    [
        ({"calling": {"digits": CALLER}}, CALLER),
        ({"calling": {"digits": "4420", "nature": "NATURE_INTERNATIONAL", "restricted": True}}, "+4420 (restricted)"),
        (
            {"calling": {"digits": CALLER, "screening": "SCREENING_USER_NOT_VERIFIED"}},
            f"{CALLER} (unverified) on trunk group west, CIC 5",
        ),
        (
            {"calling": {"digits": CALLER}, "additional": {"digits": "800"}},
            f"{CALLER}; the caller gave 800 (unverified)",
        ),
        ({"calling": {"digits": "155", "incomplete": True}}, "155 (incomplete) on trunk group west, CIC 5"),
        ({"earlier_trunk": "point code 7"}, "no number from point code 7 at an earlier exchange"),
        ({}, "no number on trunk group west, CIC 5"),
    ],
)
def test_the_lead(known, lead):
    assert rules.lead(report(trunk_group="west", cic=5, **known)) == lead


@pytest.mark.parametrize(
    ("wrong", "field"), [({"call": ""}, "call"), ({"subscriber": ""}, "subscriber"), ({"at": 10**13}, "started")]
)
def test_a_report_that_cannot_be_filed_is_invalid(wrong, field):
    with pytest.raises(Invalid, match=f"report.{field}"):
        InProcess()("mcid", "Record", RecordRequest(report=report(**wrong)).SerializeToString())


REPORTS = (
    report(moment="MOMENT_EVERY_CALL", identified={"seconds": 1}, calling={"digits": "155", "incomplete": True}),
    report(moment="MOMENT_DURING", identified={"seconds": 5}, held=True, trunk_group="west", cic=5),
    report(moment="MOMENT_AFTER", identified={"seconds": 9}, calling={"digits": CALLER}, held_at_origin=True),
)
WHOLE = report(
    moment="MOMENT_DURING",
    identified={"seconds": 5},
    calling={"digits": CALLER},
    held=True,
    held_at_origin=True,
    trunk_group="west",
    cic=5,
)


@pytest.mark.parametrize("reports", list(permutations(REPORTS)))
def test_reports_of_one_call_make_one_record_in_any_order(file, reports):
    services = InProcess()
    for each in reports * 2:
        services("mcid", "Record", RecordRequest(report=each).SerializeToString())
    assert [(each.report, each.lead) for each in services.mcid_records] == [(WHOLE, CALLER)]
    keep(file, *reports * 2)
    assert listed(file) == [WHOLE]


def test_a_later_report_does_not_replace_a_whole_number():
    assert rules.merged(WHOLE, report(calling={"digits": CALLER + "9"})) == WHOLE


def test_records_are_listed_by_the_time_of_the_call(file, monkeypatch):
    monkeypatch.setattr(archive, "_PAGE", 2)
    keep(file, report("e", at=3), report("a", at=0), report("c", "2", at=1), report("b", at=1), report("d", "2", at=1))
    expected = {("", 0): "abcde", ("", 3): "cde", ("", 9): "abcde", (OWN, 0): "abe", (OWN, 2): "be", ("3", 0): ""}
    assert {which: "".join(each.call for each in listed(file, *which)) for which in expected} == expected


def test_only_its_owner_can_read_the_file_or_its_log(file):
    with closing(Archive(file)) as records:
        records.keep(report())
        modes = {each.name.removeprefix(file.name): each.stat().st_mode & 0o777 for each in file.parent.iterdir()}
    assert modes == {"": 0o600, "-wal": 0o600, "-shm": 0o600}


def test_replicas_that_start_together_share_a_new_file(file):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda each: keep(file, each), REPORTS))
    assert listed(file) == [WHOLE]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("PRAGMA user_version = 2", "format 2, from a later version"),
        ("CREATE TABLE calls (call); PRAGMA user_version = 1", "some other database"),
    ],
)
def test_a_file_that_is_not_ours_is_left_alone(file, script, cause):
    run_sql(file, script)
    before = file.read_bytes()
    for use in (keep, listed):
        with pytest.raises(Unusable, match=cause):
            use(file)
    assert file.read_bytes() == before


def test_the_sample_of_this_format_is_read_and_added_to(file):
    run_sql(file, SAMPLE.read_text())
    keep(file, report("sample-2", calling={"digits": "155501234"}))
    first, second = listed(file)
    assert (first.subscriber, first.identified.seconds, first.original_called.digits) == (OWN, 10**9 + 30, "355500002")
    assert rules.lead(first) == "+33155501000 (restricted); the caller gave 800123456 (unverified)"
    assert (second.calling.digits, second.earlier_trunk) == ("155501234", "point code 500")


@pytest.fixture
def mcid_list(tmp_path):
    exchange = tmp_path / "exchange.yaml"
    exchange.write_text("exchange: {name: paris, point_code: 1000, state_dir: ., country_code: 33}")

    def run(*words):
        words = ["-c", str(exchange), *words]
        command = typer.Typer()
        command.command()(service_commands.list_records)
        return CliRunner().invoke(command, words, catch_exceptions=False).stdout.splitlines()

    return run


def test_the_operator_lists_records_with_the_exchange_stopped(file, mcid_list):
    run_sql(file, SAMPLE.read_text())
    assert [re.split("  +", line) for line in mcid_list()] == [
        ["started (UTC)", "subscriber", "lead", "original called", "moment", "held", "call"],
        [
            *("2001-09-09 01:46:40", OWN, "+33155501000 (restricted); the caller gave 800123456 (unverified)"),
            *("355500002", "during", "to origin", "sample-1"),
        ],
        [
            *("2001-09-09 01:47:40", "355500003", "155 (incomplete) from point code 500 at an earlier exchange"),
            *("-", "every call", "no", "sample-2"),
        ],
    ]
    for words, call in ((("--subscriber", "+33 355 500 001"), "sample-1"), (("--last", "1"), "sample-2")):
        assert [json.loads(line)["call"] for line in mcid_list("--format", "jsonl", *words)] == [call]


def test_the_list_says_why_it_has_nothing(file, mcid_list):
    with pytest.raises(Failure, match="has no MCID records"):
        mcid_list()
    file.write_text("not a database, but long enough to be taken for one")
    with pytest.raises(Failure, match=r"cannot open the MCID records in .*: file is not a database"):
        mcid_list()
    with pytest.raises(Failure, match="--subscriber: 'bob' is not a telephone number"):
        mcid_list("--subscriber", "bob")
