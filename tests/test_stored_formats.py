"""What any release stored must open whole in this one."""

import json
import sqlite3
from contextlib import closing

import msgspec
import pytest

from actors import records
from actors.store import Store
from tests import formats, gateway_bench
from tests.flows import answer_signal, caller_clears, words
from tests.sip_bench import Dialog, description, sdp_of
from tests.subscribers import ANN
from trunkline import mail
from trunkline.circuits import stored
from trunkline.circuits.circuit import Circuit
from trunkline.lab import isup, ssutr2
from trunkline.lab.gateway import HeldConnection
from trunkline.systems.sip.stored import survey


@pytest.fixture(params=sorted(formats.FOLDER.glob("*.json")), ids=lambda file: file.stem)
def sample(request):
    return json.loads(request.param.read_text())


def test_the_present_version_has_a_sample():
    assert formats.present_sample().exists()


def test_fields_are_only_ever_added_last_and_with_a_default(sample):
    present = formats.shapes()
    for name, old in sample["shapes"].items():
        new = present[name]
        if "members" in old:
            assert old["members"].items() <= new["members"].items(), name
        else:
            assert (new["tag"], new["fields"][: len(old["fields"])]) == (old["tag"], old["fields"]), name
            assert new["required"] <= old["required"], name


@pytest.mark.parametrize("protocol", ["isup", "tup"])
def test_stored_calls_blocks_and_mail_go_on(sample, protocol):
    net, say, answer = formats.bench(protocol), words(protocol), answer_signal(protocol)
    net.paris.freeze("west")
    for group in ("east", "west"):
        circuits = sample[protocol]["circuits"][group]
        net.paris.store[group] = {int(cic): bytes.fromhex(octets) for cic, octets in circuits.items()}
        if group == "west":
            net.paris.mailboxes[group] += map(bytes.fromhex, sample[protocol]["west_mail"])
        net.paris.restart(group)
    net.west.expects(answer, 4)
    net.east.sends(say.signal(answer, 2))
    net.west.expects(answer, 2)
    net.west.sends(say.sam(3, "00003"))
    assert net.east.expects("IAM", 4).called == "455500003F"
    for cic, out in ((1, 1), (2, 2), (3, 4), (4, 3)):
        caller_clears(net, cic, out, protocol)
    assert [(record.called[-1], bool(record.answered)) for record in net.paris.records] == [
        *(("1", True), ("2", True), ("3", False), ("4", True))
    ]
    net.advance(15)
    net.east.expects("BLO", 6)


def test_call_records_open_from_the_store_and_from_the_disk(sample, tmp_path):
    with closing(sqlite3.connect(tmp_path / records.FILE_NAME)) as database:
        database.executescript("\n".join(sample["database"]))
    (waiting,) = mail.unpack_records(bytes.fromhex(sample["records"]))
    assert (waiting.called, waiting.cause, waiting.out_group) == ("455500009", 16, "east")
    assert list(records.read(tmp_path)) == [waiting]
    records.Recorder(Store(formats.bench("isup").paris.config), tmp_path)  # which migrates the file
    assert list(records.read(tmp_path)) == [waiting]
    with closing(sqlite3.connect(tmp_path / records.FILE_NAME)) as database:
        columns = tuple(column[1] for column in database.execute("PRAGMA table_info(calls)"))
    assert columns == type(waiting).__struct_fields__


def samples_with(part):
    files = sorted(formats.FOLDER.glob(f"*-{part}*.json"))
    return pytest.mark.parametrize("file", files, ids=lambda file: file.stem)


def restore(exchange, store):
    for group, records_ in store.items():
        exchange.store[group] = {int(cic): bytes.fromhex(octets) for cic, octets in records_.items()}
        exchange.freeze(group)
    for group in exchange.store:
        exchange.restart(group)


@samples_with("lines")
def test_stored_lines_and_reports_go_on(file):
    net = formats.town()
    restore(net.paris, json.loads(file.read_text())["lines"])
    net.east.sends(words("tup").signal("ANC", 1))
    net.west.expects("ANC", 2)
    (record,) = net.paris.mcid_records
    assert (record.report.calling.digits, record.report.held) == ("155509999", True)
    net.paris.post("lines", mail.ReleaseHeld(record.report.call))
    net.west.expects("CBK", 1)


@samples_with("sip")
def test_stored_dialogs_bindings_blocks_and_packets_go_on(file):
    net, sample = formats.sip_town(), json.loads(file.read_text())["sip"]
    net.advance(sample["now"] - net.now)
    restore(net.paris, sample["store"])
    net.paris.mailboxes["carrier"] += map(bytes.fromhex, sample["carrier_mail"])
    net.settle()
    net.carrier.expects("ACK")
    answer = net.pbx.expects(200)
    assert sdp_of(answer) == description(7000)
    Dialog(net.pbx, answer.call_id, answer.get("from"), answer.get("to"), "sip:x").sends("BYE", cseq=2).expects(200)
    assert net.carrier.expects("BYE").cseq == 2
    assert survey(net.paris.store["carrier"], net.now)[:2] == ({1}, {9})
    net.west.sends(isup.iam(1, ANN))
    net.ann.is_called()
    (errand,) = mail.unpack_line_mail(bytes.fromhex(*sample["errands"]))
    assert (type(errand), errand.subscriber) == (mail.Errand, ANN)
    send = mail.unpack_link_mail(bytes.fromhex(*sample["sends"]))[-1]
    assert (send.port, send.octets[:7]) == (5080, b"INVITE ")


@samples_with("sip")
def test_a_stored_circuit_still_has_its_connection(file):
    net, sample = gateway_bench.bench(), json.loads(file.read_text())["gateway"]
    net.mgw.connections = {name: HeldConnection(endpoint, 4000) for name, endpoint in sample["connections"].items()}
    restore(net.paris, sample["store"])
    net.advance(5)
    assert len(net.mgw.connections) == 2
    caller_clears(net, 1, 1, "isup")
    assert not net.mgw.connections


@samples_with("records[3-9]")
def test_stored_charges_go_on_and_count_once(file):
    net, sample = formats.french_town(), json.loads(file.read_text())["charging"]
    restore(net.paris, sample["store"])
    net.paris.mailboxes["west"] += map(bytes.fromhex, sample["west_mail"])
    net.settle()
    assert list(net.west.inbox) == [ssutr2.itx(2, 2, 4), ssutr2.signal("MUP", 2, b"hello")]
    net.west.sends(ssutr2.txa(1, 2), ssutr2.txa(2, 2))
    assert list(net.east.inbox) == [ssutr2.txa(1, 2)]
    net.west.sends(ssutr2.signal("FIU", 1), ssutr2.signal("FIU", 2))
    assert [(record.units, record.units_unacknowledged) for record in net.paris.records] == [(7, 0), (7, 0)]


@samples_with("tones")
def test_stored_tone_calls_blocks_and_mail_go_on(file):
    net, sample = formats.tone_bench(), json.loads(file.read_text())["tones"]
    for far, calls in zip((net.west, net.east), sample["calls"], strict=True):
        far.calls = {int(cic): call for cic, call in calls.items()}
    restore(net.paris, sample["store"])
    net.paris.mailboxes["west"] += map(bytes.fromhex, sample["west_mail"])
    net.east.sends("answer", 2)
    net.west.expects("answer", 2)
    for cic in (1, 2, 3):
        net.west.sends("clear-forward", cic)
    assert [(record.called, bool(record.answered)) for record in net.paris.records] == [
        *(("455500001", True), ("455500001", True), ("45550", False))
    ]
    assert [str(signal) for signal in net.east.inbox] == ["clear-forward cic 1", "clear-forward cic 2"]
    assert net.paris.circuit("east", 4).local == {"maintenance"}


def test_nesting_too_deep_to_read_counts_as_damage():
    nested = b"\x91" * 50_000 + b"\0"
    with pytest.raises(mail.Unreadable):
        mail.unpack_group_mail(b"\x01\x91\x92\x05" + nested)
    codec = stored.CircuitCodec(formats.bench("isup").paris.config.group("west"), 1000)
    fields = msgspec.msgpack.decode(codec.encode(Circuit(1))[5:])
    body = msgspec.msgpack.encode([*fields, msgspec.Raw(nested)])
    assert codec.decode(1, codec.head(body) + body) is None
