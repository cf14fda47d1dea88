"""`trunkline subscribers` with no exchange running: settings, which change wins, and spreadsheets."""

import csv
import io
import json
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cluster import cli
from cluster.subscribers import cells, precedence, sheet
from cluster.subscribers.database import FILE_NAME, FORMAT
from cluster.subscribers.registry import Registry, Source
from tests.needs import ROOT
from tests.test_subscriber_profiles import EVERYTHING
from trunkline.config import load
from trunkline.config.profiles import read_mapping, to_mapping

FILE, DATABASE, SHEET = Path("exchange.yaml"), Path("state", FILE_NAME), Path("sheet.csv")


class Commands:
    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def __call__(self, *words, status=0):
        self._monkeypatch.setattr(sys, "argv", ["trunkline", "subscribers", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        out, self.warnings = self._capsys.readouterr()
        assert ended.value.code == status, self.warnings
        return self.warnings if status else out

    def load(self, content, *options, status=0):
        SHEET.write_bytes(content if isinstance(content, bytes) else content.encode())
        return self("import", SHEET, *options, status=status)

    def all(self, *, sources=False):
        entries = {each.pop("number"): each for each in map(json.loads, self("list", "--format", "jsonl").splitlines())}
        by_source = {number: each.pop("source") for number, each in entries.items()}
        return by_source if sources else entries


def in_file(*subscribers):
    FILE.write_text(json.dumps({"exchange": {"name": "a", "point_code": 1}, "subscribers": subscribers}))


@pytest.fixture
def subscribers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    in_file()
    return Commands(monkeypatch, capsys)


def test_settings_are_given_changed_and_taken_off(subscribers):
    subscribers("add", "03 55", "name=no", "clip=yes", "forward.always=455", "cug.groups=2080-1 index=7, 2080-2")
    subscribers("set", "0355", "forward.always.active=no", "clip=", "mcid.hold=yes", "ect.private_network=no")
    assert subscribers.all()["0355"] == {
        "name": "no",
        "cug": {"groups": [{"interlock": "2080-0001", "index": 7}, {"interlock": "2080-0002"}]},
        "forward": {"always": {"to": "455", "active": False}},
        "mcid": {"hold": True},
    }
    subscribers("set", "0355", "forward.always=", "cug=no", "mcid=no", "name=")
    assert subscribers("show", "0355").split() == ["number", "0355", "forward", "yes", "source", "command"]
    assert subscribers("list", "03").split()[4:] == ["0355", "command", "forward", "-"]
    assert "0355" not in subscribers("list", "04")
    assert (DATABASE.stat().st_mode & 0o777, DATABASE.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    subscribers("remove", "0355")
    assert not subscribers.all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("add 1", "exists already"),
        ("add x", "is not a telephone number"),
        ("set 2 clip=yes", "there is no subscriber 2"),
        ("show 2", "there is no subscriber 2"),
        ("remove 1 2", "there is no subscriber 2"),
        ("set 1 clip", "is not KEY=VALUE"),
        ("set 1 forward.alwys=2", "did you mean 'forward.always'?"),
        ("set 1 forward=2", "takes yes or no"),
        ("set 1 forward.always=1", "forwarded to itself"),
        ("set 1 clip=no clip.override=yes", "change one of them"),
        ("set 1 number=2", "cannot be changed"),
        ("export exchange.yaml", "name the exchange file with -c"),
    ],
)
def test_a_wrong_command_changes_nothing(subscribers, words, cause):
    in_file({"number": "1"})
    assert cause in subscribers(*words.split(), status=2)
    assert subscribers.all() == {"1": {}}


def test_the_latest_change_wins(subscribers):
    in_file(*({"number": number} for number in "1234"))
    assert subscribers.all(sources=True) == dict.fromkeys("1234", "file")
    subscribers.load("number,name\n1,later\n2,later\n3,later\n5,later")
    subscribers("remove", "4")
    in_file({"number": "1"}, {"number": "2", "name": "latest"}, {"number": "4"}, {"number": "6"})
    expected = {"1": {"name": "later"}, "2": {"name": "latest"}, "5": {"name": "later"}, "6": {}}
    assert subscribers.all() == expected
    subscribers("set", "6", "calls=2")
    assert subscribers.all() == expected | {"6": {"calls": 2}}
    assert subscribers.all(sources=True) == {"1": "import", "2": "file", "5": "import", "6": "command"}


def test_writers_at_the_same_time_lose_no_update(subscribers):
    def one_more(subscriber):
        subscriber.calls += 1
        return subscriber

    registry = Registry(load(FILE))
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda number: registry.put([read_mapping({"number": number}, "")], Source.API), "1234"))
        list(threads.map(lambda _: registry.update("1", one_more), range(20)))
    assert subscribers.all() == {"1": {"calls": 21}, "2": {}, "3": {}, "4": {}}


def test_each_released_format_is_opened_and_a_later_one_is_refused(subscribers):
    DATABASE.parent.mkdir()
    with closing(sqlite3.connect(DATABASE)) as database:
        database.executescript((ROOT / "tests" / "formats" / "subscribers1.sql").read_text())
        in_file({"number": "1", "clip": "yes"})
        subscribers("add", "2")
        found = [(to_mapping(subscriber), source) for subscriber, source in Registry(load(FILE)).entries()]
        assert found == [(EVERYTHING, "api"), ({"number": "1", "name": "Ann"}, "api"), ({"number": "2"}, "command")]
        database.execute(f"PRAGMA user_version = {FORMAT + 1}")
    assert "from a later version" in subscribers("list", status=1)
    DATABASE.write_bytes(b"damage" * 100)
    assert "cannot use the subscribers in" in subscribers("add", "3", status=1)


PLAIN = "number,name,clip\n0355,Zoë,yes\n+4420,René,\n"


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", " , ")),
        "sep=:\r\n" + PLAIN.replace(",", ":"),
        PLAIN.replace("\n", "\r"),
        "Numbers\nExported 2026, by Ann\n\n;Name;;PHONE_NUMBER;Clip;\n;;;;;\n;Zoë;;03.55;VRAI;\n;René;;+44 20;FAUX\n",
        'Numéro,name,clip\n="0355",Zoë,x\nNuméro,name,clip\n\'+4420,"René\n",\n',
    ],
)
def test_a_sheet_as_people_save_it(subscribers, content):
    assert subscribers.load(content) == "2 added, 0 changed, 0 unchanged, 0 removed\n"
    assert subscribers.all() == {"0355": {"name": "Zoë", "clip": {}}, "+4420": {"name": "René"}}


def test_a_stray_octet_spoils_no_other_letter(subscribers):
    subscribers.load("number,name\n1,René Zo".encode() + b"\xeb")
    assert "row 2: warning: this is not UTF-8" in subscribers.warnings
    assert subscribers.all() == {"1": {"name": "René Zoë"}}


@pytest.mark.parametrize("content", ["0355\n\n+44 20", "Our lines\n0355;;\n+4420;;\n"])
def test_a_list_of_numbers_needs_no_header(subscribers, content):
    subscribers.load(content)
    assert subscribers.all() == {"0355": {}, "+4420": {}}


@pytest.mark.parametrize(
    ("content", "causes"),
    [
        ("number;name\n1;a\n3.55E+08;b\n\n3,55E+08;c", ["row 3: number: '3.55E+08' was rounded", "row 5: number"]),
        ("355500001,00\n2\n355500003.0", ["row 1: number: '355500001,00' has decimals", "row 3: number"]),
        ("35550000l\n2", ["row 1: number"]),
        ("number,cug\n1,Jan-80\n2,\n02.,x\n2,", ["row 2: cug.groups.interlock: 'Jan-80' looks", "row 4", "first in"]),
        ("number,nmae\n1,a", ["row 1: unknown column 'nmae'; did you mean 'name'? Rename it, or leave it out"]),
        ("numbr,name\n1,a", ["did you mean 'number'?", "no `number` column"]),
        ("number,phone\n1,2", ["are both `number`"]),
        ('number,name\n1,"a\nb"\n2\n3,c,d\n,e', ["row 3: has 1 of", "row 4: 'd' is under no", "row 5: has no number"]),
        ('number,name\n1,"a\n2,b', ["row 2: a cell starts with a quotation mark"]),
        ("1,a\nnumber,name\n2,b", ["row 1: this subscriber is above the header"]),
        ("1,Ann\n2,Bob", ["row 1: this has several columns and no header"]),
        (b"PK\x03\x04\0\0", ["is a workbook"]),
        (b"\x7fELF\x02\0", ["control character"]),
        ("\n", ["is empty"]),
    ],
)
def test_a_bad_sheet_is_refused_by_row_and_changes_nothing(subscribers, content, causes):
    in_file({"number": "9"})
    _, *lines = subscribers.load(content, "--replace", status=2).splitlines()
    assert len(lines) == len(causes) and all(cause in line for cause, line in zip(causes, lines, strict=True)), lines
    assert not DATABASE.exists()


def test_the_limits_are_named(subscribers, monkeypatch):
    monkeypatch.setattr(precedence, "MOST_SUBSCRIBERS", 2)
    assert "would make 3 subscribers, and the limit is 2" in subscribers.load("1\n2\n3\n", status=2)
    subscribers.load("number\n1\n\n2\n")
    assert "the limit is 2" in subscribers("add", "3", status=2)
    subscribers.load("3\n4", "--replace")
    monkeypatch.setattr(sheet, "MOST_BYTES", 1 << 20)
    assert "limit of 1 MiB" in subscribers.load("\n" * (1 << 20) + "1", status=2)


def test_an_import_merges_and_a_dry_run_only_tells(subscribers):
    subscribers.load("number,name,clip,forward.busy\n1,Ann,yes,7\n2,Bob,,\n03,Cy,,")
    before = subscribers.all()
    later = "Number,Forward Busy,MCID hold,Room\n1,,no,a\n2,,no,b\n3,8,yes,c", "--ignore-unknown-columns", "--replace"
    assert subscribers.load(*later, "--dry-run").splitlines() == [
        "add 3",
        "change 1: forward.busy 7 -> (none)",
        "remove 03",
        "dry run, so nothing is saved: 1 added, 1 changed, 1 unchanged, 1 removed",
    ]
    assert "'Room' is left out" in subscribers.warnings and "row 4: warning: 3 is new" in subscribers.warnings
    assert subscribers.all() == before
    subscribers.load(*later)
    assert subscribers.all() == {
        "1": {"name": "Ann", "clip": {}, "forward": {}},
        "2": {"name": "Bob"},
        "3": {"forward": {"busy": {"to": "8"}}, "mcid": {"hold": True}},
    }


@pytest.mark.parametrize(("options", "separator"), [((), ","), (("--semicolons",), ";")])
def test_an_export_stays_text_and_comes_back_exactly(subscribers, options, separator):
    names = ["=1+1", "@a", "-b", '="c"', "'t Hooft", "d;=1", "007", "TRUE", "March 5", "no", "number"]
    others = [{"number": f"{at}23456789012", "name": name} for at, name in enumerate(names)]
    in_file(EVERYTHING, {"number": "+1", "clip": "yes", "cug": {"groups": ["2080-1"], "preferential": "none"}}, *others)
    subscribers("import", ROOT / "examples" / "subscribers.csv")
    before = subscribers.all()
    subscribers("export", SHEET, *options)
    rows = list(csv.reader(io.StringIO(SHEET.read_text("utf-8-sig")), delimiter=separator))
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@", "02", "03"))]
    assert {"'123456789012", "355500001", "d;'=1", "'TRUE", "'March 5"} <= {cell for row in rows for cell in row}
    subscribers("set", "+1", "name=Ann", "clip.override=yes", "forward.always=2", "cug=", "ect=yes")
    subscribers("remove", EVERYTHING["number"], *(each["number"] for each in others))
    subscribers("import", SHEET)
    assert subscribers.all() == before


@given(st.text("'\"=+;, a1").map(str.strip))
def test_any_text_comes_back_from_its_cell(text):
    assert cells.plain(cells.guarded(text)) == text
