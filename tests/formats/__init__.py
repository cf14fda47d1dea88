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
from tests import gateway_bench, tone_flows
from tests.flows import caller_clears, connect, ring, words
from tests.sip_bench import CARRIER, PASSWORD, SipTown, description
from tests.subscribers import ANN, BOB, Town
from trunkline import mail
from trunkline.calls.history import Page
from trunkline.calls.records import CallRecord
from trunkline.circuits import stored
from trunkline.circuits.circuit import Circuit
from trunkline.config import from_mapping
from trunkline.lab import ToneTransit, Transit, isup, ssutr2, tup
from trunkline.lines import line
from trunkline.systems.sip import stored as sip_stored
from trunkline.systems.tones import stored as tone_stored

FOLDER = Path(__file__).parent


def shapes():
    """The tag and fields of every stored structure, and the members of every stored enumeration."""
    found, kinds = {}, {}

    def visit(kind):
        for argument in typing.get_args(kind):
            visit(argument)
        if not isinstance(kind, type) or not issubclass(kind, Enum | msgspec.Struct):
            return
        # SIP has a Phase of its own, for one.
        name = "sip." * kind.__module__.startswith("trunkline.systems.sip") + kind.__name__
        name = "tones." * ("tone" in kind.__module__) + name
        name = "history." * (kind.__module__ == Page.__module__) + name
        assert kinds.setdefault(name, kind) is kind, f"two stored types are called {name}"
        if name in found:
            return
        if issubclass(kind, Enum):
            found[name] = {"members": {member.name: member.value for member in kind}}
        else:
            fields = msgspec.structs.fields(kind)
            required = sum(field.required for field in fields)
            found[name] = {"tag": kind.__struct_config__.tag, "required": required}
            found[name]["fields"] = [field.name for field in fields]
            for field in fields:
                visit(field.type)

    for root in (Circuit, CallRecord, mail.ToGroup, mail.ToLink, mail.ToLine, line.Line, line.Report):
        visit(root)
    visit(mail.Errand)
    visit(Page)
    visit(sip_stored.Stored)
    visit(tone_stored.Signalling)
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


def sip_town():
    return SipTown({ANN: {"sip": {"password": PASSWORD}, "forward": True}})


def _busy_sip():
    """Ann's phone is registered. The carrier has answered one call of the PBX, and its 200 to another waits as mail."""
    net = sip_town()
    net.paris.order("block", "carrier", 9)
    net.ann.calls("*21*455500002#")
    errands = mail.pack(net.paris.access.errands)
    net.advance(60)
    talking = net.pbx.calls(CARRIER)
    net.carrier.is_called().answers(), talking.is_answered()
    net.pbx.calls(CARRIER)
    sends = mail.pack(net.paris.outboxes["sip"])
    ringing = net.carrier.is_called()
    net.paris.freeze("carrier")
    ringing.responds(200, description(7000))
    entries = {"errands": errands, "sends": sends, "carrier_mail": net.paris.mailboxes["carrier"]}
    return {"now": net.now, "store": _hexadecimal(net.paris.store)} | {
        name: [entry.hex() for entry in each] for name, each in entries.items()
    }


def _busy_gateway():
    """CIC 1 is answered, and has a connection at the gateway on each side."""
    net = gateway_bench.bench()
    net.west.sends(isup.iam(1, "455500001"))
    net.east.sends(isup.acm(1), isup.signal("ANM", 1))
    connections = {name: each.endpoint for name, each in net.mgw.connections.items()}
    return {"store": _hexadecimal(net.paris.store), "connections": connections}


def french_town():
    return Town({ANN: {}}, "ssutr2")


def _busy_charging():
    """Ann has charged CIC 1, and east CIC 2, 3 units and then 4. West owes TXA for Ann's 4, and east's wait as mail."""
    net = french_town()
    net.west.sends(ssutr2.mif(1, ANN), ssutr2.mif(2, "455500001"))
    call = net.ann.answers()
    net.east.sends(ssutr2.acf(1), ssutr2.signal("RIU", 1), ssutr2.itx(1, 1, 3))
    net.ann.charges(call, 3)
    net.west.sends(ssutr2.txa(1, 1), ssutr2.txa(2, 1))
    net.ann.charges(call, 7)
    net.paris.freeze("west")
    net.east.sends(ssutr2.itx(1, 2, 4), ssutr2.signal("MUP", 1, b"hello"))
    return {"store": _hexadecimal(net.paris.store), "west_mail": [entry.hex() for entry in net.paris.mailboxes["west"]]}


def tone_bench():
    return ToneTransit("ccitt4", "ccitt5")


def _busy_tones():
    """CIC 1 is answered, 2 rings, and 3 is being dialled, with its next digit waiting as mail. We block east's 4."""
    net = tone_bench()
    tone_flows.connect(net, 1)
    tone_flows.ring(net, 2)
    net.paris.order("block", "east", 4)
    net.west.sends("seizing", 3)
    net.west.dials(3, "0 4555")
    net.paris.freeze("west")
    net.west.dials(3, "0")
    waiting = [entry.hex() for entry in net.paris.mailboxes["west"]]
    return {"store": _hexadecimal(net.paris.store), "west_mail": waiting, "calls": [net.west.calls, net.east.calls]}


def _hexadecimal(store):
    return {name: {cic: octets.hex() for cic, octets in each.items()} for name, each in store.items()}


def present_sample():
    versions = f"circuits{stored.FORMAT}-lines{line.FORMAT}-mail{mail.FORMAT}-records{records.FORMAT}"
    return FOLDER / f"{versions}-sip{sip_stored.FORMAT}-tones{tone_stored.FORMAT}.json"


def write():
    sample = {"shapes": shapes(), "lines": _busy_lines(), "sip": _busy_sip(), "gateway": _busy_gateway()}
    sample["charging"] = _busy_charging()
    sample["tones"] = _busy_tones()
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
