"""From a simulated exchange's turns, through bulletins, to the register and its file."""

import json
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

from actors import bulletins
from actors.bulletins import Change, Herald
from cluster.alarms import archive, reading
from cluster.alarms.entry import Entry, plain
from cluster.alarms.register import MERGED, Register
from cluster.commands import app
from cluster.failure import Failure, Misuse
from tests import formats
from tests.sip_bench import SipTown
from tests.subscribers import ANN, BOB, Town
from trunkline.alarms import QUIET
from trunkline.calls.turn import Journal, Notice
from trunkline.config import load
from trunkline.lab import Transit, isup, tup
from trunkline.mail import ReleaseHeld

EAST = "trunk group east"


class Tap:
    """Each trunk group's turn makes a bulletin, as its actor's does. Only `look` takes their glances."""

    def __init__(self, net):
        self.net, self.register, self.sent, self._heralds = net, Register(), [], {}
        report = net.paris.report

        def tapped(source, counts, notices):
            report(source, counts, notices)
            if source in net.paris._groups:
                self._tell(source, notices, None)

        net.paris.report = tapped

    def _tell(self, name, notices, standing):
        group = self.net.paris._groups[name]
        herald = self._heralds.setdefault(group, Herald(f"trunk group {name}", group._owner))
        if entry := herald.tell(notices, standing, self.net.now):
            self.sent.append(entry)
            self.register.take(bulletins.unpack(entry))

    def look(self):
        for name, group in self.net.paris._groups.items():
            self._tell(name, [], group.glance().alarms)
        self.register.tick(self.net.now)
        return self.kept()

    def kept(self):
        return summary(self.register.changed.values())


def summary(entries):
    rows = map(plain, entries)
    return [(row["alarm"], row["cics"], "cleared" if row["cleared"] else "stands", row["repeats"]) for row in rows]


def test_an_unanswered_block_stands_on_each_circuit_until_that_one_is_acknowledged():
    tap = Tap(net := Transit())
    for cic in (3, 7):
        net.paris.order("block", "east", cic)
    net.advance(300)
    assert tap.look() == [("block_unanswered", "3,7", "stands", 0)]
    net.east.sends(isup.signal("BLA", 3))
    assert tap.look() == [("block_unanswered", "7", "stands", 0)]
    net.east.sends(isup.signal("BLA", 7))
    assert tap.look() == [("block_unanswered", "3,7", "cleared", 0)]


def test_one_that_is_gone_before_the_next_glance_is_kept_and_a_flap_is_one_alarm():
    tap = Tap(net := Transit())
    for _ in range(20):
        net.paris.order("carrier down", "east", 9)
        net.paris.order("carrier up", "east", 9)
    assert tap.look() == [("carrier_down", "9", "cleared", 19)]
    net.advance(MERGED + 1)
    net.paris.order("carrier down", "east", 2)
    assert tap.look()[1:] == [("carrier_down", "2", "stands", 0)]


def test_a_failover_or_a_bulletin_that_comes_again_changes_nothing():
    tap = Tap(net := Transit())
    net.paris.order("block", "east", 3)
    net.advance(300)
    before = tap.look(), [each.raised for each in tap.register.standing()]
    net.advance(1)
    net.paris.restart("east")
    tap.look()
    for entry in tap.sent:
        tap.register.take(bulletins.unpack(entry))
    assert (tap.look(), [each.raised for each in tap.register.standing()]) == before


def test_a_new_owner_puts_right_what_was_lost_with_the_store():
    tap = Tap(net := Transit())
    net.paris.order("carrier down", "east", 9)
    net.paris.store["east"][9] = b"damaged"
    net.paris.restart("east")
    assert tap.look() == [("carrier_down", "9", "cleared", 0), ("damaged_records", "9", "stands", 0)]


def test_a_one_off_counts_its_repeats_and_clears_when_quiet():
    tap = Tap(net := Transit())
    for cic in (4, 5):
        net.east.sends(isup.signal("BLA", cic))
        net.east.sends(isup.signal("UBA", cic))
        net.advance(QUIET - 1)
    assert tap.look() == [("blocking_disputed", "4-5", "stands", 1)]
    net.advance(1)
    assert tap.look() == [("blocking_disputed", "4-5", "cleared", 1)]


def test_an_unavailable_user_part_stands_until_its_next_message():
    tap = Tap(net := Transit())
    net.east.reports("DUPU")
    assert tap.look() == [("user_part_unavailable", "", "stands", 0)]
    net.east.sends(isup.signal("RSC", 9))
    assert tap.look() == [("user_part_unavailable", "", "cleared", 0)]


def test_a_silent_sip_peer_stands_across_a_failover():
    tap = Tap(net := SipTown(carrier={"probe": "10s"}))
    net.advance(30)
    net.paris.restart("carrier")
    assert tap.look() == [("peer_down", "", "stands", 0)]


def test_a_report_that_waits_and_a_held_call_stand_across_a_failover_and_then_clear():
    tap = Tap(net := Town({ANN: {"mcid": {"hold": True}}}, "tup"))
    net.paris.access.silent.add("mcid")
    net.west.sends(tup.iam(1, ANN, "155509999"))
    net.advance(5)
    net.ann.identifies(net.ann.answers())
    net.advance(5)

    def states():
        return {name: (state, repeats) for name, _, state, repeats in tap.look() if name != "mcid_unanswered"}

    net.paris.restart("lines")
    assert states() == dict.fromkeys(("mcid_held", "mcid_reports_waiting"), ("stands", 0))
    net.paris.access.silent.clear()
    net.advance(5)
    net.paris.post("lines", ReleaseHeld(net.paris.mcid_records[0].report.call))
    assert states() == dict.fromkeys(("mcid_held", "mcid_reports_waiting"), ("cleared", 0))


def test_a_service_that_failed_is_cleared_by_no_glance_and_no_time():
    tap = Tap(net := Town({BOB: {"forward": {"always": "455500002"}}}))
    net.paris.access.silent.add("forwarding")
    net.west.sends(isup.iam(1, BOB), isup.iam(2, BOB))
    net.advance(QUIET + 10)
    assert ("forwarding_unanswered", "", "stands", 1) in tap.look()


def test_a_flood_in_one_turn_is_one_change_with_every_circuit():
    journal, register = Journal(), Register()
    for cic in range(1, 1001):
        journal.raise_alarm("faults", "x" * 5000 + "\ud800 the end", [cic])
    entry = Herald(EAST, "a").tell(journal.take()[1], None)
    register.take(bulletins.unpack(entry))
    assert summary(register.standing()) == [("faults", "1-1000", "stands", 999)]
    assert len(entry) < 6000 and register.standing()[0].detail.endswith("the end")


def test_a_turn_with_no_news_of_alarms_makes_no_bulletin():
    herald = Herald(EAST, "a")
    assert herald.tell([], {})
    assert not herald.tell([Notice(30, "malformed", "bad")], {})


def saved(folder, register):
    with closing(archive.Archive(folder)) as file:
        file.save(register.changed.values(), register.heard)
        return Register(*file.load(0))


def test_the_next_run_goes_on_from_the_file_and_counts_no_bulletin_twice(tmp_path):
    herald, register = Herald(EAST, "a"), Register()
    first, second = (bulletins.unpack(herald.tell([Notice.raising("faults", "", [cic])], None)) for cic in (1, 3))
    register.take(first)
    register = saved(tmp_path, register)
    register.take(first)
    register.take(second)
    saved(tmp_path, register)
    assert summary(archive.read(tmp_path, 0)) == [("faults", "1,3", "stands", 1)]


def test_the_file_keeps_all_that_stand_and_the_latest_that_have_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_CLEARED", 3)
    register = Register()
    register.apply("exchange", Change("store_away", True), 1)
    for hour in range(1, 9):
        register.apply(EAST, Change("peer_down", True), hour * 3600)
        register.apply(EAST, Change("peer_down", False), hour * 3600 + 1)
    saved(tmp_path, register)
    assert [each.raised for each in archive.read(tmp_path, 0)] == [1, 6 * 3600, 7 * 3600, 8 * 3600]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "state").mkdir()
    (file := tmp_path / "exchange.yaml").write_text("exchange: {name: paris, point_code: 1, state_dir: state}")
    return file


def run(file, *words):
    return CliRunner().invoke(app, ["alarms", "-c", str(file), *words])


@pytest.mark.parametrize("version", range(1, archive.FORMAT + 1))
def test_every_version_of_the_file_and_of_a_bulletin_opens(file, version):
    with closing(sqlite3.connect(file.parent / "state" / archive.FILE_NAME)) as database:
        database.executescript((formats.FOLDER / f"alarms{version}.sql").read_text())
    with closing(archive.Archive(file.parent / "state")) as opened:
        register = Register(*opened.load(0))
        for line in (formats.FOLDER / "bulletins1.hex").read_text().split():
            register.take(bulletins.unpack(bytes.fromhex(line)))
        opened.save(register.changed.values(), register.heard)
    rows = json.loads(run(file, "--all", "--json").stdout)
    assert [(row["alarm"], row["cics"], row["point_codes"], row["cleared"], row["repeats"]) for row in rows] == [
        ("link_down", "", [2000], "2001-09-09T01:46:45.000Z", 0),
        ("carrier_down", "1-2", [], None, 0),
        ("faults", "7", [], None, 1),
    ]


def test_with_no_exchange_history_is_listed_and_what_stood_is_said_to_be_old(file):
    entries = [
        Entry(EAST, "peer_down", 1e9, 1e9, 1e9 + 5),
        Entry("exchange", "of_tomorrow", 1e9, 1e9, detail="\x1b[2J"),
    ]
    with closing(archive.Archive(file.parent / "state")) as opened:
        opened.save(entries, {})
    assert "peer_down" in run(file, "--since", "2001-09-09T01:46:44").stdout
    assert "peer_down" not in run(file, "--since", "2001-09-09T01:46:46").stdout
    assert isinstance(run(file, "--since", "yesterday").exception, Misuse)
    standing = run(file)
    assert "of_tomorrow" in standing.stdout and "\x1b" not in standing.stdout + run(file, "--all").stdout
    assert "is not running" in str(standing.exception)


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [("PRAGMA user_version = 99", "later version"), ("UPDATE alarms SET members = 'x'", "damaged")],
)
def test_a_file_that_cannot_be_read_is_named(file, damage, complaint):
    with closing(sqlite3.connect(file.parent / "state" / archive.FILE_NAME)) as database:
        database.executescript((formats.FOLDER / "alarms1.sql").read_text() + damage)
    with pytest.raises(Failure, match=f"alarms.sqlite: .*{complaint}"):
        reading.history(load(file).exchange)
