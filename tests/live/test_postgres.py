"""Each kind of table on Debian's PostgreSQL, with SQLite beside it where the two must agree."""

import json
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count

import pytest
from msgspec.structs import astuple, replace
from typer.testing import CliRunner

from actors import records
from cluster import cdr
from cluster.alarms import archive as alarms
from cluster.alarms.entry import Entry
from cluster.commands import app
from cluster.failure import Failure
from cluster.subscribers.registry import Registry, Source
from services.mcid import archive as mcid
from tests import formats
from tests.postgres import PROGRAMS, postgres  # noqa: F401
from tests.test_service_mcid import REPORTS, WHOLE, keep, listed, report
from trunkline import sql
from trunkline.calls.records import CallRecord, Party
from trunkline.config import load
from trunkline.sql.postgres import schema_name
from trunkline.v1.subscribers_pb2 import Subscriber

CALL = CallRecord("a", 1e9 + 0.001, "155", "455", "west", 1, True, 10, ended=1e9 + 9, cleared_by=Party.CALLEE)
NOTES = sql.Schema("notes", ["CREATE TABLE notes (text TEXT)"])
_serials = count()


class Site:
    def __init__(self, folder, database):
        name = f"L'Haÿ {next(_serials)}"
        self.file = folder / f"{name}.yaml"
        exchange = {"name": name, "point_code": 1, "state_dir": name, "database": database}
        self.file.write_text(json.dumps({"exchange": exchange}))
        self.config = load(self.file)
        self.config.exchange.state_dir.mkdir()
        self.home, self.registry = sql.home(self.config.exchange), Registry(self.config)
        self.mcid = sql.place(self.home, mcid.SCHEMA)

    def record(self, calls):
        database = sql.connect(sql.place(self.home, records.SCHEMA), records.SCHEMA, patience=60)
        with closing(database), database.transaction(write=True):
            database.execute_many(records._INSERT, map(astuple, calls))

    def calls(self, last=None, **only):
        return [each["call"] for each in cdr.read(self.config.exchange, last, cdr.Filter(**only))]

    def ask(self, *words):
        return CliRunner().invoke(app, [*map(str, words), "-c", str(self.file)], catch_exceptions=False).stdout

    def everything(self):
        asked = "cdr --format jsonl", "mcid list --json", "alarms --all --json", "subscribers list --json"
        return [self.ask(*words.split()) for words in asked]


@pytest.fixture
def new_site(tmp_path, postgres):  # noqa: F811
    return lambda database=None: Site(tmp_path, database or postgres.url_with_password)


@pytest.fixture(params=["embedded", None], ids=["sqlite", "postgres"])
def site(request, new_site):
    return new_site(request.param)


@pytest.fixture
def server(postgres):  # noqa: F811
    return postgres


def test_call_records_come_back_as_they_went_once_each_and_in_order(site):
    calls = [replace(CALL, call=f"c{9999 - at}", charge=at % 2 == 0, cause=at % 100) for at in range(2500)]
    site.record(calls[:1500])
    site.record(calls)
    assert list(records.read(site.home)) == calls
    assert site.calls(2) == ["c7501", "c7500"] and site.calls(2, causes=(0, 1)) == ["c7599", "c7598"]


def test_call_records_are_found_by_each_filter(site):
    site.record([CALL, replace(CALL, call="b", started=2e9, called="+4420", out_group="it's 100%?")])
    for only in ({"since": 1.5e9}, {"numbers": ("+44",)}, {"group": "it's 100%?"}, {"call": "b"}):
        assert site.calls(**only) == ["b"]
    assert site.calls(until=1.5e9) == site.calls(numbers=("45", "44")) == ["a"]


def test_old_call_records_are_pruned(site):
    site.record(replace(CALL, call=str(at), ended=at) for at in range(1500))
    assert sum(records.prune(site.home, before=1498, now=2000)) == 1498
    assert site.calls() == ["1498", "1499"]


def test_a_nul_in_one_record_holds_up_no_other(new_site):
    (site := new_site()).record([replace(CALL, reason="a\0b"), replace(CALL, call="b")])
    assert [each.reason for each in records.read(site.home)] == ["a\ufffdb", ""]


def test_replicas_that_start_together_make_the_tables_once_and_merge_their_reports(site):
    with ThreadPoolExecutor(3) as replicas:
        list(replicas.map(lambda each: keep(site.mcid, each), REPORTS))
    keep(site.mcid, report("b", "2", at=1), report("c", at=2))
    assert listed(site.mcid)[0] == WHOLE
    assert [[each.call for each in listed(site.mcid, *which)] for which in (("2", 0), ("", 2))] == [["b"], ["b", "c"]]


def test_writers_of_subscribers_lose_no_update_and_numbers_sort_by_their_octets(site):
    def one_more(subscriber):
        subscriber.calls += 1
        return subscriber

    numbers = ["+4420", "1", "12", "2"]
    with ThreadPoolExecutor(4) as writers:
        list(writers.map(lambda number: site.registry.put([Subscriber(number=number, calls=1)], Source.API), numbers))
        list(writers.map(lambda _: site.registry.update("1", one_more), range(8)))
    site.registry.remove(["2"])
    assert [(each.number, each.calls) for each, _ in site.registry.entries()] == [("+4420", 1), ("1", 9), ("12", 1)]
    assert [each.number for each, _ in site.registry.entries("1", after="1")] == ["12"]


def test_all_alarms_that_stand_are_kept_and_those_that_cleared_last(site, monkeypatch):
    monkeypatch.setattr(alarms, "MOST_CLEARED", 2)
    entries = [Entry("exchange", "store_away", at, at, members={1, 2}) for at in range(4)]
    with closing(alarms.Archive(site.home)) as archive:
        archive.save(entries, {"west": 1, "east": 1})
        archive.save([replace(entries[at], cleared=9) for at in (3, 1, 2)], {"west": 2})
        kept, senders = archive.load(0)
    assert kept == [entries[0], *(replace(entries[at], cleared=9) for at in (1, 2))]
    assert list(senders.items()) == [("east", 1), ("west", 2)]


def test_exchanges_share_a_server_and_see_nothing_of_each_other(new_site):
    paris, lyon = new_site(), new_site()
    paris.record([CALL])
    with pytest.raises(cdr.NoRecords, match="has none"):
        lyon.calls()
    lyon.record([replace(CALL, call="b")])
    assert (paris.calls(), lyon.calls()) == (["a"], ["b"])
    names = {schema_name("é" * 62 + last).encode() for last in "ab"}
    assert len(names) == 2 and max(map(len, names)) <= 63


def test_an_earlier_format_is_read_and_migrated_and_a_later_one_refused(site):
    place, first = sql.place(site.home, records.SCHEMA), records.SCHEMA._replace(migrations=records._MIGRATIONS[:1])
    with closing(sql.connect(place, first)) as database:
        columns = database.columns("calls")
        insert = f"INSERT INTO calls ({','.join(columns)}) VALUES ({sql.marks(columns)})"
        database.execute(insert, astuple(CALL)[: len(columns)])
    assert list(records.read(site.home)) == [CALL]
    with ThreadPoolExecutor(3) as starters:
        list(starters.map(lambda _: site.record([replace(CALL, call="b", trace="t")]), range(3)))
    assert list(records.read(site.home)) == [CALL, replace(CALL, call="b", trace="t")]
    with pytest.raises(sql.Error, match="from a later version"):
        sql.connect(place, first)


def test_a_migration_that_fails_leaves_nothing_behind(site):
    with pytest.raises(sql.Error, match="absent"):
        sql.connect(sql.place(site.home, NOTES), NOTES._replace(migrations=[*NOTES.migrations, "DROP TABLE absent"]))
    sql.connect(sql.place(site.home, NOTES), NOTES).close()


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("p%40ss", "hunter2", "password authentication failed"),
        (":p%40ss%2Fw%3Ard", "", "no password supplied"),
        ("/trunkline", "/absent", 'database "absent" does not exist'),
        ("/trunkline", "/trunkline?password=a&hunter2=b", "an option that PostgreSQL does not know"),
    ],
)
def test_a_refusal_is_no_outage_and_is_named_without_the_password(new_site, server, right, wrong, cause):
    site = new_site(wrong.join(server.url_with_password.rsplit(right, 1)))
    with pytest.raises(sql.Error, match=cause):
        sql.connect(site.home, NOTES)
    with pytest.raises(Failure, match=f"in the database at 127.0.0.1:.*{cause}") as failure:
        site.calls()
    assert not any(secret in str(failure.value) for secret in ("hunter2", "p@ss", "p%40ss"))


def test_a_crash_of_the_server_undoes_the_open_transaction_and_idle_connections_never_notice(new_site, server):
    home = new_site().home
    with closing(sql.connect(home, NOTES)) as busy, closing(sql.connect(home, NOTES)) as idle:
        idle.execute("INSERT INTO notes VALUES ('kept')")
        with pytest.raises(sql.Away), busy.transaction(write=True):
            busy.execute("INSERT INTO notes VALUES ('undone')")
            with server.stopped():
                late = sql.connect(home, NOTES)
                with pytest.raises(sql.Away, match="Connection refused"):
                    late.execute("SELECT 1")
            busy.execute("INSERT INTO notes VALUES ('half')")
        for connection in (busy, idle, late):
            assert connection.execute("SELECT text FROM notes") == [("kept",)]
        late.close()


def test_a_frozen_server_is_given_up(new_site, server):
    with closing(sql.connect(new_site().home, NOTES, patience=60)) as database:
        database._driver.patience = 0.2
        with server.frozen(), pytest.raises(sql.Away, match="has not answered"):
            database.execute("SELECT 1")
        assert database.execute("SELECT 1") == [(1,)]


@pytest.fixture
def old(new_site):
    """An exchange with the first format of each file."""
    site, sample = new_site("embedded"), json.loads((formats.FOLDER / "circuits1-mail1-records1.json").read_text())
    scripts = {name: (formats.FOLDER / f"{name}1.sql").read_text() for name in ("alarms", "mcid", "subscribers")}
    scripts["alarms"] += "DELETE FROM alarms WHERE cleared IS NULL"
    for name, script in (scripts | {"records": "\n".join(sample["database"])}).items():
        with closing(sqlite3.connect(site.home / f"{name}.sqlite")) as database:
            database.executescript(script)
    return site


def test_files_are_carried_over_backed_up_and_restored_with_nothing_lost_or_doubled(old, new_site, tmp_path):
    moved, restored, before = new_site(), new_site("embedded"), old.everything()
    assert all(len(each) > 50 for each in before)
    for _ in range(2):
        assert "call records: 1\n" in moved.ask("database", "import", old.home)
        assert moved.everything() == before
    moved.ask("database", "backup", tmp_path / "backup")
    restored.ask("database", "import", tmp_path / "backup")
    assert restored.everything() == before
    with pytest.raises(Failure, match="is not empty"):
        moved.ask("database", "backup", tmp_path / "backup")
    with pytest.raises(Failure, match="there are no call records"):
        moved.ask("database", "import")


def test_an_import_keeps_a_later_change_and_replaces_what_only_the_file_has_set(new_site):
    old, new = new_site("embedded"), new_site()
    old.registry.put([Subscriber(number=number, name="old") for number in "123"], Source.API)
    new.registry.put([Subscriber(number="1", name="new")], Source.COMMAND)
    new.registry.put([Subscriber(number="2", name="new")], Source.FILE)
    new.ask("database", "import", old.home)
    assert [each.name for each, _ in new.registry.entries()] == ["new", "old", "old"]


def test_pg_dump_restores_an_exchange_that_can_go_on(old, new_site, server):
    (site := new_site()).ask("database", "import", old.home)
    schema, url = f'"{schema_name(site.config.exchange.name)}"', server.url_with_password
    dump = subprocess.check_output([PROGRAMS / "pg_dump", "--schema", schema, url])
    script = f"DROP SCHEMA {schema} CASCADE;\n".encode() + dump
    subprocess.run([PROGRAMS / "psql", "-qv", "ON_ERROR_STOP=1", url], input=script, capture_output=True, check=True)
    assert site.everything() == old.everything()
    site.record([CALL])
    assert site.calls() == [*old.calls(), "a"]
