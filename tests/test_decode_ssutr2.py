"""`decode`, captures, ladders and traces in SSUTR2's words, whatever its heading codes."""

import json

import pytest

from cluster.history.capture import ByNumber, frames
from cluster.history.moments import in_words
from tests.peers import tshark
from tests.test_decode import decode  # noqa: F401
from tests.test_history import dissected, events, pages, rungs, sample, spans
from trunkline.lab import Transit, capture, ssutr2, tup
from trunkline.lab.capture import Writer
from trunkline.lab.transit import transit_file
from trunkline.wire.explain import explain
from trunkline.wire.ssutr2 import Headings, Type

#: Two messages change places, and two take codes that are free.
CODES = {"MIF": 0x46, "FIU": 0x11, "ITX": 0x9E, "MSA": 0x51}
WRITTEN = {name: hex(code) for name, code in CODES.items()}
OURS = Headings(CODES)
CALL = ["MIF", "MSA", "ACF", "RIU", "ITX", "TXA", "FIU", "LIG"]


def theirs(signal):
    return ssutr2.message(signal.cic, signal.message, OURS)


def charged_call():
    """West has the codes above, and east the defaults."""
    net = sample(Transit("ssutr2", west={"headings": WRITTEN}))
    net.west.sends(theirs(ssutr2.mif(1, "45550", "155501000")), theirs(ssutr2.msa(1, "0001")))
    net.east.sends(ssutr2.acf(1), ssutr2.signal("RIU", 1), ssutr2.itx(1, 1, 3))
    net.west.sends(ssutr2.txa(1, 1))
    net.west.sends(theirs(ssutr2.signal("FIU", 1)))
    net.east.sends(ssutr2.signal("LIG", 1))
    return net


def names(out):
    return [f"{each['protocol']} {each['name']}" for each in map(json.loads, out.splitlines())]


@pytest.fixture
def tapped(tmp_path):
    """The call in the west, as another tool would capture it, and a TUP message between two other exchanges."""
    with (tmp_path / "tap.pcap").open("wb") as file:
        writer = Writer(file)
        for when, sender, receiver, signal in charged_call().crossings:
            if "west" in (sender, receiver):
                writer.ss7(when, *(500, 1000)[:: 1 if sender == "west" else -1], 2, 4, signal.cic, signal.octets)
        writer.ss7(2000, 7, 8, 2, 4, 1, tup.signal("CLF", 1).octets)
    return tmp_path / "tap.pcap"


def test_every_message_has_its_french_name_and_its_meaning():
    for kind in Type:
        readings = (
            explain("ssutr2", bytes((kind,)) + body)
            for body in (b"", b"\1", b"\1\1\0", b"\0", b"\x10\1", b"\n\2\x10\4")
        )
        words = next(each for each in readings if each.name != "malformed")
        assert words.name == kind.name and words.fields[0][1].endswith(")")


def test_the_fields_of_a_charge_are_shown(decode):  # noqa: F811
    assert decode("--layer", "ssutr2", "2c 07 2c 01")[:2] == (
        0,
        "frame 1  SSUTR2 ITX  300 units, number 7\n"
        "    heading         envoi de taxe (charge units)\n"
        "    message number  7\n"
        "    charge units    300\n\n",
    )


def test_hex_is_recognised_at_any_layer_and_line_by_line(decode):  # noqa: F811
    lines = "\n".join(theirs(ssutr2.itx(1, number, 3)).octets.hex() for number in (1, 2))
    assert names(decode("--heading", "itx=0x9e", "--json", stdin=lines.encode())[1]) == ["ssutr2 ITX"] * 2
    labelled = bytes.fromhex("84e8037d10") + b"\0" + ssutr2.itx(1, 1, 3).octets
    assert "500 > 1000  CIC 1  SSUTR2 ITX" in decode("--ssutr2", labelled.hex())[1]


def test_a_message_that_is_cut_short_is_a_fault_and_an_unknown_one_is_shown(decode):  # noqa: F811
    status, _, errors = decode("--layer", "ssutr2", "2c 07")
    assert status == 1 and "SSUTR2: ITX is cut short" in errors
    assert decode("--layer", "ssutr2", "--brief", "9e 07")[:2] == (0, "frame 1  SSUTR2 0x9E  unknown message\n")


def test_an_exchange_file_says_where_ssutr2_is_and_with_which_codes(decode, tapped, tmp_path):  # noqa: F811
    (tmp_path / "paris.yaml").write_text(json.dumps(transit_file({"protocol": "ssutr2", "headings": WRITTEN}, {})))
    assert names(decode(tapped, "--json", "-c", tmp_path / "paris.yaml")[1]) == [
        *(f"ssutr2 {name}" for name in CALL),
        "tup CLF",
    ]


def test_a_call_is_found_by_its_number_and_drawn_to_its_end(decode, tapped):  # noqa: F811
    headings = [word for name, code in WRITTEN.items() for word in ("--heading", f"{name}={code}")]
    (call,) = map(json.loads, decode(tapped, *headings, "--ladder", "--json", "--number", "455500001")[1].splitlines())
    assert (call["protocol"], call["ended"], [each["name"] for each in call["messages"]]) == ("ssutr2", True, CALL)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ("--heading MIF", "'MIF' is not a message with its code"),
        ("--heading MIFF=0x51", "SSUTR2 has no message 'MIFF'"),
        ("--heading MIF=0x51 --heading MIF=0x52", "MIF is given twice"),
        ("--heading MIF=0x46", "0x46 is the code of both MIF and FIU"),
        ("--ssutr2 -c exchange.yaml", "--config does not go with --ssutr2"),
        ("-c examples/carrier.yaml", "has no SSUTR2 trunk group"),
    ],
)
def test_wrong_headings_are_refused(decode, options, why):  # noqa: F811
    status, _, errors = decode(*options.split(), "2c 07 2c 01")
    assert status == 2 and why in errors


def test_a_ladder_and_a_trace_have_the_names_of_each_groups_codes_at_the_time():
    net = charged_call()
    net.paris.reload(transit_file({"protocol": "ssutr2"}, {"protocol": "ssutr2"}))
    assert [rung.split(": ")[1] for rung in rungs(net) if "west" in rung] == CALL
    call, west, east = spans(net)
    assert [event.split()[0] for event in events(west)] == CALL and "ITX received" in events(east)
    assert call.attributes["trunkline.units"] == 3


def test_a_capture_by_number_follows_overlap_under_other_codes():
    history = pages(charged_call().paris.history)
    assert [in_words(*each).name for each in frames(history, ["west"], (), ByNumber(("455500001",)))] == CALL
    assert not list(frames(history, ["west"], (), ByNumber(("455500002",))))


@tshark.needed
def test_our_own_capture_needs_no_options_and_wireshark_takes_its_marks(tmp_path):
    rows = dissected(charged_call(), tmp_path / "own.pcap", "exported_pdu.col_proto_str", "mtp3.opc")
    assert [row for row in rows if row.endswith(" 500")][-4:] == [f"SSUTR2 {name} 500" for name in CALL[:2] + CALL[5:7]]
    with (tmp_path / "own.pcap").open("rb") as file:
        west = [each.explained().name for each in capture.read(file) if 500 in each.label[:2]]
    assert west[-len(CALL) :] == CALL
