"""The store's copy of the subscribers, on the embedded Valkey and without Ray."""

import json
import logging
import sqlite3

import pytest

from actors.store import Store
from actors.subscribers import ALL, read_directory, unwrap
from cluster.embedded_store import EmbeddedStore
from cluster.launch import wait_for
from cluster.subscribers import commands, publisher
from cluster.subscribers.database import FILE_NAME, Database
from cluster.subscribers.publisher import Publisher
from cluster.subscribers.registry import NotLive, Registry, Source
from trunkline import mail
from trunkline.calls.directory import Directory
from trunkline.config import load
from trunkline.mail import Renumbered
from trunkline.v1.subscribers_pb2 import Subscriber

REREAD = Renumbered(reread=True)


class Bench:
    def __init__(self, folder):
        self.file, self.folder, self.publisher = folder / "exchange.yaml", folder, None
        config = self.write()
        self.store, self.registry = Store(config), Registry(config)
        self.client, self.server = self.store.client(), EmbeddedStore(self.store, folder).process

    def write(self, *numbers):
        content = {
            "exchange": {"name": "a", "point_code": 1, "state_dir": "."},
            "links": [{"name": "west", "listen": "tcp://127.0.0.1:2905", "point_codes": [2]}],
            "trunk_groups": [{"name": "west", "protocol": "isup", "point_code": 2, "cics": 1}],
            "subscribers": [{"number": number} for number in numbers],
        }
        self.file.write_text(json.dumps(content))
        return load(self.file)

    def start(self, *in_file):
        self.stop()
        self.publisher = Publisher(self.store, self.write(*in_file))
        self.publisher.start()

    def stop(self):
        if self.publisher:
            self.publisher.stop()

    def runs(self, lines_ready=True):
        self.client.mset({self.store.running: "", self.store.condition: json.dumps({"lines_ready": lines_ready})})

    def put(self, *numbers, name=""):
        self.registry.put([Subscriber(number=number, name=name) for number in numbers], Source.API)

    def news(self):
        """Once all is live. Every trunk group is told the same."""
        self.runs()
        assert self.registry.wait_until_live(10)
        mailboxes = [self.store.group(name).mailbox for name in ("west", "lines")]
        west, lines = ([fields[b"m"] for _, fields in self.client.xrange(mailbox)] for mailbox in mailboxes)
        assert west == lines
        self.client.delete(*mailboxes)
        return [item for entry in west for item in mail.unpack_group_mail(entry)]

    def copied(self):
        expected = {each.number.encode(): each.SerializeToString() for each, _ in self.registry.entries()}
        with self.client.pipeline() as batch:
            found = batch.hgetall(self.store.profiles).hgetall(self.store.directory).execute(raise_on_error=False)
        return (
            all(isinstance(each, dict) for each in found)
            and {number: unwrap(stored) for number, stored in found[0].items()} == expected
            and read_directory(found[1]).octets == Directory.of(map(bytes.decode, expected)).octets
        )


@pytest.fixture
def bench(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(publisher, "_PAUSE", 0.05)
    bench = Bench(tmp_path_factory.mktemp("s"))
    yield bench
    bench.stop()
    bench.server.kill()
    bench.server.wait()


def test_an_exchange_with_no_subscribers_writes_nothing_until_its_first(bench):
    bench.start()
    assert bench.client.keys() == [] and not (bench.folder / FILE_NAME).exists()
    bench.put("1")
    assert bench.news() and bench.copied() and bench.publisher.count == 1


def test_a_file_that_was_opened_before_it_had_its_tables_is_opened_again(bench):
    (bench.folder / FILE_NAME).touch()  # as the first subscriber's command leaves it for a moment
    bench.start()
    bench.put("1")
    assert bench.news() and bench.copied()


def test_trunk_groups_hear_only_of_numbers_that_come_or_go(bench):
    bench.start("1", "2")
    assert bench.copied() and bench.news() == [REREAD]
    bench.put("1", name="Ann")
    assert bench.news() == [] and bench.copied()
    bench.put("1", "03", "+4")
    assert bench.news() == [Renumbered(added=("+4", "03"))] and bench.copied()
    bench.registry.remove(["1", "2", "03", "+4"])
    assert bench.news() == [Renumbered(removed=("+4", "03", "1", "2"))] and bench.copied()
    bench.start("1", "2")
    assert bench.news() == [REREAD] and not bench.client.exists(bench.store.directory, bench.store.profiles)


def test_many_numbers_are_written_as_one_directory(bench):
    bench.start("1")
    bench.news()
    bench.put(*map(str, range(1000, 1600)))
    assert len(bench.news()[0].added) == 600
    bench.put(*map(str, range(2000, 2600)))
    assert bench.news() == [REREAD] and bench.client.hkeys(bench.store.directory) == [ALL] and bench.copied()


def test_changes_that_the_database_no_longer_lists_are_published_too(bench):
    bench.publisher = Publisher(bench.store, bench.write("1"))
    bench.put("2")
    bench.put(*map(str, range(1000, 2100)))
    bench.publisher.start()
    assert bench.news() == [REREAD, REREAD] and bench.copied()


DAMAGE = {
    "wipe": lambda client, store: client.flushall(),
    "rollback": lambda client, store: client.set(store.revision, 0),
    "lost profile": lambda client, store: client.hdel(store.profiles, "1"),
    "garbled profile": lambda client, store: client.hset(store.profiles, "1", "x"),
    "garbled directory": lambda client, store: client.hset(store.directory, ALL, "x" * 33),
    "wrong type": lambda client, store: client.set(store.directory, "x"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_copy_is_published_again(bench, damage):
    bench.start("1", "2")
    bench.news()
    DAMAGE[damage](bench.client, bench.store)
    wait_for(lambda: bench.client.exists(bench.store.group("west").mailbox), "the new copy")
    assert bench.copied() and bench.news() == [REREAD]


def test_a_wipe_in_mid_publish_announces_no_half_copy(bench, monkeypatch):
    bench.start("1")
    send, wipes = publisher._send, [bench.client.flushall] * 2

    def wiped_afterwards(*arguments):
        sent = send(*arguments)
        if wipes:
            wipes.pop()()
        return sent

    monkeypatch.setattr(publisher, "_send", wiped_afterwards)
    bench.put("2")
    wait_for(lambda: bench.client.get(bench.store.revision) == b"2", "the revision")
    assert not wipes and bench.copied() and bench.news() == [REREAD]


def test_a_failing_disk_is_an_alarm_that_ends_with_it(bench, monkeypatch):
    def full(_):
        raise sqlite3.OperationalError("database or disk is full")

    bench.start("1")
    with monkeypatch.context() as disk:
        disk.setattr(Database, "state", full)
        wait_for(lambda: bench.publisher.failing, "the alarm")
    bench.put("2")
    wait_for(lambda: bench.copied() and not bench.publisher.failing, "the recovery")


def test_an_edited_file_waits_for_the_next_start(bench, caplog):
    caplog.set_level(logging.INFO)
    bench.start("1", "2")
    bench.runs()
    bench.write("1", "3")
    commands.change("1", ["name=Ann"], bench.file)
    assert bench.copied() and sorted(bench.client.hkeys(bench.store.profiles)) == [b"1", b"2"]
    bench.start("1", "3")
    assert bench.copied() and sorted(bench.client.hkeys(bench.store.profiles)) == [b"1", b"3"]
    assert bench.registry.get("1").subscriber.name == "Ann" and "in place of 1 of" in caplog.text


def test_a_writer_learns_when_its_change_is_not_live(bench):
    bench.put("1")
    assert not bench.registry.wait_until_live()
    bench.runs(lines_ready=False)
    with pytest.raises(NotLive, match=r"is saved.*has not read it"):
        bench.registry.wait_until_live(0)
    bench.start()
    with pytest.raises(NotLive, match="starting its lines"):
        bench.registry.wait_until_live(0)
