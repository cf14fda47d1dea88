"""A sample of each version of the stored formats, which every later release must open.

`python -m tests.formats` writes the present version's sample. A released version's never changes.
"""

import json
import sqlite3
import tempfile
import typing
from contextlib import closing
from enum import Enum
from pathlib import Path

import msgspec

from actors import records
from actors.store import Store
from tests.flows import caller_clears, connect, ring, words
from tests.subscribers import ANN, BOB, Town
from trunkline import mail
from trunkline.calls.records import CallRecord
from trunkline.circuits import stored
from trunkline.circuits.circuit import Circuit
from trunkline.config import from_mapping
from trunkline.lab import Transit, tup
from trunkline.lines import line

FOLDER = Path(__file__).parent


def shapes():
    """The tag and fields of every stored structure, and the members of every stored enumeration."""
    found = {}

    def visit(kind):
        for argument in typing.get_args(kind):
            visit(argument)
        if not isinstance(kind, type) or kind.__name__ in found:
            return
        if issubclass(kind, Enum):
            found[kind.__name__] = {"members": {member.name: member.value for member in kind}}
        elif issubclass(kind, msgspec.Struct):
            fields = msgspec.structs.fields(kind)
            required = sum(field.required for field in fields)
            found[kind.__name__] = {"tag": kind.__struct_config__.tag, "required": required}
            found[kind.__name__]["fields"] = [field.name for field in fields]
            for field in fields:
                visit(field.type)

    for root in (Circuit, CallRecord, mail.ToGroup, mail.ToLink, mail.ToLine, line.Line, line.Report):
        visit(root)
    return found


def bench(protocol):
    return Transit(protocol, west={"cics": "1-6"}, east={"cics": "1-6"})


def _busy_moment(protocol):
    """CIC 1 is answered, 2 rings, 3 is being dialled, and an answer for 4 waits in west's mailbox. East blocks 6."""
    net, say = bench(protocol), words(protocol)
    caller_clears(net, 1, connect(net, 1, "455500009", protocol), protocol)
    connect(net, 1, "455500001", protocol)
    ring(net, 2, "455500002", protocol)
    net.west.sends(say.iam(3, "4555"))
    out = ring(net, 4, "455500004", protocol)
    net.paris.order("block", "east", 6)
    net.paris.freeze("west")
    net.east.sends(say.signal("ANM" if protocol == "isup" else "ANC", out))
    circuits = _hexadecimal(net.paris.store)
    return net, {"circuits": circuits, "west_mail": [entry.hex() for entry in net.paris.mailboxes["west"]]}


def town():
    return Town({ANN: {"mcid": {"hold": True}}, BOB: {"forward": {"always": "455500002"}}}, "tup")


def _busy_lines():
    """West's CIC 1 is held for Ann, and its report waits. Bob's forwarding of CIC 2 rings in the east."""
    net = town()
    net.paris.access.silent.add("mcid")
    net.west.sends(tup.iam(1, ANN, "155509999"), tup.iam(2, BOB))
    net.advance(5)
    call = net.ann.answers()
    net.ann.identifies(call)
    net.ann.hangs_up(call)
    net.east.sends(tup.acm(1))
    return _hexadecimal(net.paris.store)


def _hexadecimal(store):
    return {name: {cic: octets.hex() for cic, octets in each.items()} for name, each in store.items()}


def present_sample():
    return FOLDER / f"circuits{stored.FORMAT}-lines{line.FORMAT}-mail{mail.FORMAT}-records{records.FORMAT}.json"


def write():
    sample = {"shapes": shapes(), "lines": _busy_lines()}
    for protocol in ("isup", "tup"):
        net, sample[protocol] = _busy_moment(protocol)
    sample["records"] = mail.pack(net.paris.records)[0].hex()
    with tempfile.TemporaryDirectory() as folder:
        records.Recorder(Store(from_mapping({"exchange": {"name": "x", "point_code": 1}})), Path(folder))
        with closing(sqlite3.connect(Path(folder, records.FILE_NAME))) as database:
            row = msgspec.structs.astuple(net.paris.records[0])
            database.execute(f"INSERT INTO calls VALUES ({', '.join('?' * len(row))})", row)
            sample["database"] = [*database.iterdump(), f"PRAGMA user_version = {records.FORMAT};"]
    present_sample().write_text(json.dumps(sample, indent=1) + "\n")
