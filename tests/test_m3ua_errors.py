"""What a link does with messages that are wrong, or are not for it."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.peers import framing
from tests.peers.asp import BLOCKING, FAR, HOME, NEAR, LinkBench, affected, context
from tests.peers.vectors import vectors
from trunkline.mail import Received, Transmit
from trunkline.wire import m3ua
from trunkline.wire.m3ua import ErrorCode, Kind, Message, Tag, word
from trunkline.wire.mtp3 import MOST_OCTETS


@pytest.mark.parametrize(
    ("octets", "error"),
    [
        ("02 00 0301 00000008", "INVALID_VERSION"),
        ("02 00 0301 0000000a ffff", "INVALID_VERSION"),
        ("01 00 0901 00000008", "UNSUPPORTED_MESSAGE_CLASS"),
        ("01 00 0307 00000008", "UNSUPPORTED_MESSAGE_TYPE"),
        ("01 00 0303 0000000a 0009", "PARAMETER_FIELD_ERROR"),
        ("01 00 0303 0000000c 0009 0000", "PARAMETER_FIELD_ERROR"),
        ("01 00 0303 0000000c 0009 0008", "PARAMETER_FIELD_ERROR"),
        ("01 00 0401 00000010 0006 0007 00000000", "PARAMETER_FIELD_ERROR"),
        ("01 00 0101 00000010 0210 0008 00000000", "PARAMETER_FIELD_ERROR"),
        ("01 00 0101 00000008", "MISSING_PARAMETER"),
        ("01 00 0001 00000008", "MISSING_PARAMETER"),
        ("01 00 0201 00000008", "MISSING_PARAMETER"),
        ("01 00 0205 00000010 0012 0008 000001f8", "MISSING_PARAMETER"),
    ],
)
def test_a_wrong_message_gets_an_error_that_quotes_it_and_changes_nothing(octets, error):
    bench, frame = LinkBench(), bytes.fromhex(octets)
    asp = bench.active()
    assert asp.sends_octets(frame).hears() == [error]
    assert asp.heard[0].get(Tag.DIAGNOSTIC_INFORMATION) == frame
    assert (asp.carries_traffic, bench.mail(), bench.counts) == (True, {}, {"m3ua_refused": 1})


@pytest.mark.parametrize("role", ["listen", "connect"])
def test_of_all_the_vectors_only_those_without_a_mandatory_parameter_are_refused(role):
    refused = {}
    for name, frame in vectors("m3ua.hex").items():
        asp = LinkBench(role).active().sends_octets(frame)
        if errors := [word for word, each in zip(asp.hears(), asp.heard, strict=True) if each.kind == Kind.ERR]:
            refused[name] = errors
    wanted = {"notify_9": ["MISSING_PARAMETER"], "scon_2": ["MISSING_PARAMETER"]}
    if role == "listen":  # where ASP Up is out of turn
        wanted |= {f"asp-up_{number}": ["UNEXPECTED_MESSAGE"] for number in range(1, 5)}
    assert refused == wanted


def test_messages_are_sorted_by_point_code_and_cic_in_their_order():
    bench = LinkBench()
    asp = bench.active()
    asp.sends_data().sends_data(opc=FAR, service=4, sls=2, octets=b"\x01\x27").sends_data(octets=b"\x02\xf0\x14")
    assert bench.mail() == {"near": [Received([(1, b"\x13"), (2, b"\x14")])], "far": [Received([(18, b"\x27")])]}


@pytest.mark.parametrize(
    ("label", "count"),
    [
        ({"opc": 999}, "wrong_opc"),
        ({"dpc": 999}, "wrong_dpc"),
        ({"opc": HOME, "dpc": NEAR}, "wrong_dpc"),
        ({"network": 0}, "wrong_network"),
        ({"service": 3}, "wrong_user_part"),
        ({"service": 4}, "wrong_user_part"),
        ({"octets": b"\x63\x00\x15"}, "unknown_cic"),
        ({"opc": FAR, "service": 4, "octets": b"\x10\x27"}, "unknown_cic"),
        ({"octets": BLOCKING[:2]}, "malformed"),
        ({"octets": b"\x01\x00\x17\x01\x00"}, "malformed"),
        ({"opc": FAR, "service": 4, "sls": 1, "octets": b"\x00\x18\x09"}, "malformed"),
    ],
)
def test_a_stray_message_is_counted_and_reaches_no_trunk_group(label, count):
    bench = LinkBench()
    assert bench.active().sends_data(**label).hears() == []
    assert (bench.mail(), bench.counts) == ({}, {count: 1})


@pytest.mark.parametrize(
    ("network", "sent", "answers"),
    [
        ("national", "6300 13", ["63002e"]),
        ("national", "6300 2e", []),
        ("international", "6300 13", []),
        ("international", "6300 2a 01 0102", ["63002b0203010203030303"]),
        ("national", "6300 2a 01 0120", []),
    ],
    ids=["UCIC", "never for UCIC", "a national option", "a query", "too wide a query"],
)
def test_the_link_answers_for_circuits_that_no_group_has(network, sent, answers):
    bench = LinkBench(network=network)
    asp = bench.active()
    bench.frames.clear()
    asp.sends_data(octets=bytes.fromhex(sent), network=bench.link.settings.network).hears()
    assert [framing.unwrap(frame).octets.hex() for frame in bench.frames] == answers


def test_we_send_no_message_so_long_that_the_far_end_would_close():
    bench = LinkBench()
    asp = bench.active()
    messages = [(1, bytes(size)) for size in (m3ua.MAX_LENGTH, MOST_OCTETS)]
    bench.link.transmit(Transmit(asp.association.token, NEAR, 5, messages))
    assert (asp.hears(), bench.counts) == (["DATA"], {"too_long": 1})


labelled = st.builds(
    lambda label, cic, kind, rest: m3ua.ProtocolData(
        *label, cic % 16, bytes((cic, 0))[-label[2] + 3 :] + kind + rest
    ).encode(),
    st.sampled_from([(NEAR, HOME, 5, 2, 0), (FAR, HOME, 4, 2, 0)]),
    st.integers(0, 40),
    st.sampled_from([b"", b"\x01", b"\x17", b"\x18", b"\x2a", b"\x98"]),
    st.lists(st.integers(0, 3), max_size=6).map(bytes),
)
values = st.sampled_from([b"", b"\1", *(each.to_bytes(4) for each in (0, 1, 2, 0x10004, 0x20002)), affected(NEAR)[1]])
messages = st.builds(
    Message, st.sampled_from(Kind), st.lists(st.tuples(st.sampled_from(Tag), values), max_size=3).map(tuple)
) | labelled.map(lambda data: Message(Kind.DATA, ((Tag.PROTOCOL_DATA, data),)))


@pytest.mark.parametrize("role", ["listen", "connect"])
@settings(derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow])
@given(st.lists(st.tuples(st.booleans(), messages), max_size=12))
def test_after_any_messages_exactly_the_active_associations_have_traffic(role, script):
    bench = LinkBench(role)
    ends = bench.connect(), bench.active()
    for which, message in script:
        ends[which].sends_octets(m3ua.encode(message)).hears()
        bench.advance(1)
        active = {end.association.token for end in ends if end.association.state.name == "ACTIVE"}
        assert set(bench.link.reach[FAR]) == active


def reasons(bench):
    return [
        each.text
        for each in bench.link.journal.take()[1]
        if each.alarm == "link_down" and each.severity.name == "ALARM"
    ]


def test_the_alarm_of_a_link_that_is_down_gives_each_new_reason_once():
    bench = LinkBench("connect")
    for why in ("connection refused", "connection refused", "timed out"):
        bench.link.cannot_connect(why)
    assert reasons(bench) == [
        f"cannot connect to tcp://127.0.0.1:2905: {why}" for why in ("connection refused", "timed out")
    ]
    far = bench.connect()
    bench.advance(10)
    assert reasons(bench) == ["the far end takes the connection, and does not answer ASP Up"]
    for _ in range(2):
        far.sends("ERR", word(Tag.ERROR_CODE, ErrorCode.INVALID_ROUTING_CONTEXT))
    assert reasons(bench) == ["the far end reports error 25: invalid routing context"]
    bench.link.close(bench.active().association)
    assert reasons(bench)[0] == "point code 504 is not reachable: the connection was closed or lost"


def test_a_refusal_is_the_reason_only_while_the_link_is_down():
    bench = LinkBench(routing_context=1)
    far = bench.connect()
    far.sends("ASPUP")
    far.sends("ASPAC", context(2))
    assert reasons(bench) == ["we refuse the far end's message: invalid routing context: routing context 2"]
    bench.active(context(1))
    far.sends("ASPAC", context(3))
    assert reasons(bench) == []
