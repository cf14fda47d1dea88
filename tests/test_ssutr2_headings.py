"""SSUTR2's octets, the heading codes that an exchange file gives, and the keys that come with the protocol."""

import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.needs import ROOT
from tests.ssutr2_bench import EASTERN, FRENCH, bench, hears, irrational, offered, says
from tests.test_cli import FILE, trunkline  # noqa: F401
from trunkline.lab import Network, ssutr2, tup
from trunkline.lab.transit import transit_file
from trunkline.links.siege import Siege
from trunkline.wire.ssutr2 import DEFAULT, Headings, Irrational, Type

#: No message keeps its code.
SHIFTED = {kind.name: (kind + 0x47) % 256 for kind in Type}
PLAN = """\
exchange: {name: paris, point_code: 1000}
links: [{name: all, listen: "tcp://127.0.0.1:2905", point_codes: [500]}]
routes: [{prefix: "4", length: 9, via: [west]}]
trunk_groups:
  - name: west
    point_code: 500
    cics: 1-31
    protocol: %s
    %s
"""


@pytest.fixture
def check(trunkline):  # noqa: F811
    def check(line, protocol="ssutr2"):
        FILE.write_text(PLAN % (protocol, line))
        status, out, err = trunkline("check", str(FILE))
        return status, out + err

    return check


PAIRS = (
    "MSA:SAM MSS:SAO DEG:GRQ IFG:GSM CCP:COT CCN:CCF CCD:CCR ACF:ACM RIU:ANC RAU:CBK NRP:RAN FIU:CLF LIG:RLG RZC:RSC "
    "MIF:IAM EEC:SEC EFC:CGC ERN:NNC ECH:CFL OCC:SSB NNU:UNN LHS:LOS TSI:SST ACI:ACB DBO:UBL DBA:UBA RZG:GRS"
)


@pytest.mark.parametrize("pair", PAIRS.split())
def test_a_default_code_is_tups_for_the_same_function(pair):
    french, english = pair.split(":")
    assert DEFAULT.codes[Type[french]] == tup.Type[english]


def test_the_manuals_glossary_has_every_message_with_its_default_code():
    rows = re.findall(r"^\| ([A-Z]{3}) \| `(\w\w)` \|", (ROOT / "docs" / "ssutr2.md").read_text(), re.MULTILINE)
    assert sorted(rows) == sorted((kind.name, f"{kind:02X}") for kind in Type)


def test_the_fields_that_tup_lacks_are_where_the_manual_says():
    messages = ssutr2.itx(1, 2, 0x0304), ssutr2.txa(1, 2), ssutr2.cht(1, 2, b"\7"), ssutr2.acf(1, isdn=True)
    assert [each.octets.hex() for each in messages] == ["2c020403", "3c02", "4c0207", "1465"]


@given(st.sampled_from(Type), st.binary(max_size=12))
def test_any_octets_are_irrational_or_read_alike_under_any_table(kind, body):
    shifted = Headings(SHIFTED)
    with suppress(Irrational):
        message = DEFAULT.decode(bytes([kind]) + body)
        assert shifted.decode(bytes([SHIFTED[kind.name]]) + body) == message
        assert shifted.encode(message)[0] == SHIFTED[kind.name]


def test_a_group_speaks_its_own_codes_and_no_longer_the_defaults():
    net, table = bench(east={"headings": SHIFTED}), Headings(SHIFTED)
    assert offered(net, calling="155509999").octets[0] == 0x58
    net.east.sends(ssutr2.raw(1, b"\x5b\x05"), ssutr2.raw(1, b"\x5d"))
    hears(net.west, "ACF", "RIU")
    says(net.west, "FIU")
    assert net.east.expects().octets == b"\x8d" and not irrational(net)
    net.east.sends(ssutr2.raw(1, bytes([table.codes[Type.LIG]])), ssutr2.signal("BLO", 1))
    assert net.east.expects().octets == b"\xbe" and irrational(net) == 1


def test_a_reload_changes_the_codes_under_a_call():
    net = bench()
    offered(net)
    net.paris.reload(transit_file(FRENCH, FRENCH | {"headings": {"ACF": "0x9e"}}))
    net.east.sends(ssutr2.raw(1, b"\x9e\x05"))
    hears(net.west, "ACF")


def test_a_link_that_has_lost_the_store_refuses_calls_in_the_groups_codes():
    net = bench(west={"headings": {"MIF": "0x9e", "EEC": "0x9f"}})
    link = net.paris.links["west"]
    link.sorter.siege = Siege(link.journal)
    net.west.sends(ssutr2.raw(1, b"\x9e" + ssutr2.mif(1, EASTERN).octets[1:]))
    says(net.west, "FIU")
    assert [each.octets for each in net.west.inbox] == [b"\x9f", b"\x17"]


def test_tup_and_ssutr2_share_a_far_exchange():
    content = transit_file(FRENCH, FRENCH)
    content["trunk_groups"].append({"name": "plain", "protocol": "tup", "point_code": 500, "cics": "5-8"})
    net = Network()
    paris = net.exchange(content)
    west = net.far_end(paris, "west")
    west.sends(*[tup.group("GRS", 5, 3)] * 2, *[tup.group("GRS", 3, 3)] * 2)  # the second is RZG
    hears(west, "GRA", cic=5)


def test_check_says_what_is_unconfirmed(check):
    status, said = check("")
    assert status == 0 and "default heading codes are unconfirmed" in said
    assert "heading codes for MUP are unconfirmed" in check(headings(SHIFTED.keys() - {"MUP"}))[1]
    assert "fields are unconfirmed" in check(headings(SHIFTED))[1]


def headings(names):
    return f"headings: {{{', '.join(f'{name}: {SHIFTED[name]:#x}' for name in names)}}}"


@pytest.mark.parametrize(
    ("line", "protocol", "cause"),
    [
        ("headings: {MIFF: 0x51}", "ssutr2", "no message 'MIFF'; did you mean 'MIF'?"),
        ("headings: {IAM: 0x51}", "ssutr2", "no message 'IAM'"),
        ("headings: {MIF: 0x51, ACF: 0x51}", "ssutr2", "0x51 is the code of both MIF and ACF"),
        ("headings: {MIF: 0x14}", "ssutr2", "both MIF and ACF, which is its default"),
        ("headings: {MIF: 0x51, mif: 0x52}", "ssutr2", "MIF is given twice"),
        ("headings: {MIF: 0x51, MIF: 0x52}", "ssutr2", "duplicate key"),
        ("headings: {MIF: 0x151}", "ssutr2", "not an octet"),
        ("headings: {MIF: 51}", "ssutr2", "write 0x51 if that is hexadecimal, or 0x33 if it is decimal"),
        ("headings: [0x51]", "ssutr2", "like {MIF: 0x51}"),
        ("headings: {MIF: 0x51}", "tup", "is for SSUTR2"),
        ("routine_test: 24h", "isup", "needs a media side"),
        ("continuity_check: 1", "ssutr2", "checks no circuit during a call"),
    ],
)
def test_a_mistake_gets_its_line_and_its_cause(check, line, protocol, cause):
    status, said = check(line, protocol)
    assert status == 2 and "line 9: " in said and cause in said


def test_no_route_may_go_out_on_incoming_circuits(check):
    status, said = check("direction: incoming")
    assert status == 2 and "no call can go out on it" in said
