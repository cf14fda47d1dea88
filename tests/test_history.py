"""What is read from the trunk groups' histories: ladders, the outlines of traces, and the frames of captures."""

import subprocess

import pytest

from cluster.history.capture import ByNumber, Framer, frames
from cluster.history.ladder import Ladder, draw, of_calls, related
from cluster.history.moments import in_words
from cluster.tracing.outline import Outline, is_complete
from tests import gateway_bench
from tests.flows import caller_clears, connect, released, ring
from tests.peers import tshark
from tests.sip_bench import CARRIER, PASSWORD, PBX, SipTown
from tests.subscribers import ANN, BOB, Town
from trunkline.calls.history import span_id
from trunkline.config.tracing import Tracing
from trunkline.lab import Transit, isup, tup
from trunkline.lab.capture.writer import Writer
from trunkline.lab.transit import transit_file
from trunkline.mail import Sampling, unpack_pages

EAST = "455500001"


def sample(net, share=1.0, *numbers):
    for group in net.paris.store:
        net.paris.post(group, Sampling(share, numbers))
    return net


def pages(entries):
    return [page for entry in entries for page in unpack_pages(entry)]


def ladder(net, record=0):
    found, calls = pages(net.paris.history), {net.paris.records[record].call}
    while calls != (calls := related(found, calls)):
        pass
    return Ladder(net.paris.config, of_calls(found, calls)).plain()


def rungs(net, record=0):
    return [f"{each['from']} > {each['to']}: {each['name']}" for each in ladder(net, record)["rungs"]]


def spans(net, record=0, config=None):
    record = net.paris.records[record]
    found = pages(net.paris.traces[record.trace])
    assert is_complete(found)
    outline = Outline(config or net.paris.config, record, found).spans
    assert len({span.id for span in outline}) == len(outline)
    assert all(span.parent.start <= span.start <= span.end <= span.parent.end for span in outline[1:])
    return outline


def events(span):
    return [event.name for event in span.events]


def test_a_ladder_has_its_own_calls_messages_and_none_of_the_circuits_next():
    net = Transit()
    caller_clears(net, 1, connect(net))
    net.west.sends(isup.signal("BLO", 1))
    net.west.expects("BLA", 1)
    net.west.sends(isup.signal("UBL", 1))
    net.west.expects("UBA", 1)
    caller_clears(net, 1, ring(net, called="455500002"))
    assert rungs(net) == [
        "west > paris: IAM",
        "paris > east: IAM",
        "east > paris: ACM",
        "paris > west: ACM",
        "east > paris: ANM",
        "paris > west: ANM",
        "west > paris: REL",
        "paris > west: RLC",
        "paris > east: REL",
        "east > paris: RLC",
    ]
    assert len(rungs(net, 1)) == 8
    first, *_ = lines = draw(ladder(net)).splitlines()
    assert first.split() == ["west", "paris", "east"]
    assert "|--- IAM ---->|" in lines[1] and EAST in lines[1]


def test_a_ladder_shows_a_timer_an_overflow_and_a_failover():
    net = Transit(routes=[{"prefix": "4", "length": 9, "via": ["east", "west"]}])
    net.paris.order("block", "east", "1-31")
    net.west.sends(isup.iam(1, EAST + "F"))
    out = net.west.expects("IAM").cic
    net.advance(1)
    net.paris.restart("west")
    net.advance(24.5)
    found = ladder(net)
    assert found["columns"] == ["west", "paris", "west (out)"]
    notes = [(each["name"], each["summary"]) for each in found["rungs"] if each["from"] == each["to"]]
    assert notes == [
        ("rerouted", "east: no free circuit"),
        ("failover", "west has a new owner"),
        ("T7 expires", "in west"),
    ]
    assert {each["cic"] for each in found["rungs"] if each["to"] == "west (out)"} == {out}


def test_a_phones_forwarded_call_is_one_ladder_and_one_trace():
    net = sample(SipTown({ANN: {"sip": {"password": PASSWORD}}, BOB: {"forward": {"always": EAST}}}))
    call = net.ann.calls(BOB)
    net.east.sends(isup.rel(out := net.east.expects("IAM").cic, 17))
    net.east.expects("RLC", out)
    call.agent.drains()
    net.advance(40)
    first, second = sorted(net.paris.records, key=lambda record: record.forwarded_from is not None)
    assert first.trace == second.trace
    assert rungs(net, 0) == rungs(net, 1)
    assert {"phones > paris: INVITE", "paris > forwarding: Decide", "paris > east: IAM"} <= set(rungs(net))
    assert "response=" not in str(ladder(net))
    names = [span.name for span in spans(net, net.paris.records.index(first))]
    assert names[:3] == ["call", "phones in", "lines in"]
    assert {"lines out", "forwarding Decide", "east out"} <= set(names)


@pytest.mark.parametrize("protocol", ["isup", "tup"])
def test_a_trace_has_both_legs_with_their_circuits_point_codes_and_cause(protocol):
    net = sample(Transit(protocol))
    out = connect(net, 5, protocol=protocol)
    net.advance(60)
    caller_clears(net, 5, out, protocol)
    call, west, east = spans(net)
    assert (call.end - call.start, call.error, call.attributes["trunkline.called"]) == (60, "", EAST)
    keys = ["trunkline.cic", "trunkline.opc", "trunkline.dpc", "trunkline.cause"]
    assert [[leg.attributes[key] for key in keys] for leg in (west, east)] == [[5, 500, 1000, 16], [1, 1000, 2000, 16]]
    names = ["IAM", "ACM", "ANM", "REL", "RLC"] if protocol == "isup" else ["IAM", "ACM", "ANC", "CLF", "RLG"]
    assert [name.split()[0] for name in events(east)] == names
    assert [name.split()[1] for name in events(west)] == ["received", "sent", "sent", "received", "sent"]


def test_a_trace_goes_on_across_a_failover_and_waits_for_the_last_release_complete():
    net = sample(Transit())
    out = ring(net)
    net.paris.restart("east")
    net.west.sends(isup.rel(1))
    net.east.expects("REL", out)
    assert not is_complete(pages(net.paris.traces[net.paris.records[0].trace]))
    net.advance(15)
    released(net.east, out, 16)
    call, _, east = spans(net)
    assert events(east)[2:] == ["failover", "REL sent", "T1 expired", "REL sent", "RLC received"]
    assert call.attributes["trunkline.failover"] and call.end == east.end


def test_a_refused_call_is_an_error_and_a_busy_one_is_not():
    net = sample(Transit())
    net.west.sends(isup.iam(1, "955500001F"))
    released(net.west, 1, 1)
    net.west.sends(isup.iam(1, EAST + "F"))
    net.east.sends(isup.rel(net.east.expects("IAM").cic, 17))
    released(net.west, 1, 17)
    assert [spans(net, at)[0].error for at in (0, 1)] == ["no route", ""]


def test_each_command_to_the_gateway_is_a_span_of_its_leg():
    net = sample(gateway_bench.bench())
    caller_clears(net, 1, connect(net))
    commands = [(span.parent.name, span.name) for span in spans(net) if span.name.startswith("gateway")]
    for leg in ("west in", "east out"):
        verbs = [name.split()[1] for parent, name in commands if parent == leg]
        assert (verbs[0], verbs[-1]) == ("CRCX", "DLCX")
    assert not any(span.error for span in spans(net))


def test_a_service_is_told_its_span_and_its_silence_is_an_error():
    net, asked = sample(Town({ANN: {"cug": {"groups": [{"interlock": "2080-0001"}]}}})), []
    serve = net.paris.access.serve
    net.paris.access.serve = lambda outputs: asked.extend(outputs.questions) or serve(outputs._replace(questions=()))
    net.west.sends(isup.iam(1, ANN + "F"))
    net.advance(2)
    net.west.sends(isup.signal("RLC", net.west.expects("REL").cic))
    *_, question = spans(net)
    assert (question.name, question.parent.name, question.error) == (
        "cug CheckIncoming",
        "lines out",
        "no answer in time",
    )
    assert asked[0].parent == f"00-{net.paris.records[0].trace}-{question.id}-01"
    assert question.id == span_id(asked[0].ticket)


def test_masking_leaves_no_whole_number_anywhere_even_one_sent_digit_by_digit():
    net = sample(Transit())
    net.west.sends(isup.iam(1, "45550", calling="155509876"), isup.sam(1, "4321"))
    net.east.sends(isup.rel(net.east.expects("IAM").cic, 17))
    released(net.west, 1, 17)
    outline = spans(net, config=net.paris.config.model_copy(update={"tracing": Tracing(mask_digits=4)}))
    said = str([(span.name, span.attributes, [event[1:] for event in span.events], span.error) for span in outline])
    assert "45550xxxx" in said and "15550xxxx" in said
    assert "4321" not in said and "9876" not in said
    assert "4321" in str([span.events for span in spans(net)])


def test_about_the_share_that_is_asked_for_is_traced_and_the_rest_leave_nothing():
    net = sample(Transit(), 0.1)
    for _ in range(500):
        net.west.sends(isup.iam(1, "955500001F"))
        released(net.west, 1, 1)
    traced = {record.trace for record in net.paris.records} - {None}
    assert 30 < len(traced) < 70
    assert set(net.paris.traces) == traced


def test_a_number_is_traced_on_demand_as_caller_or_callee_from_its_first_digit():
    net = sample(Transit(), 0, "455500002", "155500007")
    caller_clears(net, 1, ring(net))
    caller_clears(net, 1, ring(net, called="455500002"))
    net.west.sends(isup.iam(1, "9F", calling="155500007"))
    released(net.west, 1, 1)
    net.west.sends(isup.iam(1, "4555"), isup.sam(1, "00002"))
    caller_clears(net, 1, net.east.expects("IAM").cic)
    assert [record.trace is not None for record in net.paris.records] == [False, True, True, True]
    assert events(spans(net, 3)[1])[:2] == ["IAM received", "SAM received"]


@pytest.mark.parametrize("protocol", ["isup", "tup"])
def test_a_capture_by_number_has_the_whole_call_though_the_digits_come_one_by_one(protocol):
    net, words = Transit(protocol), isup if protocol == "isup" else tup
    caller_clears(net, 1, ring(net, protocol=protocol), protocol)
    net.west.sends(words.iam(2, "455500"), words.sam(2, "00"), words.sam(2, "2"))
    caller_clears(net, 2, net.east.expects("IAM").cic, protocol)
    caller_clears(net, 2, ring(net, 2, protocol=protocol), protocol)
    kept = frames(pages(net.paris.history), ["west"], (), ByNumber(("455500002",)))
    names = [in_words(*frame).name for frame in kept]
    assert names == (["IAM", "SAM", "SAM", "REL", "RLC"] if protocol == "isup" else ["IAM", "SAM", "SAO", "CLF", "RLG"])


def test_the_glance_follows_circuits_and_their_alarms():
    net = Transit(east={"cics": "1-4"})
    group = net.paris._groups["east"]
    connect(net)
    ring(net, 2)
    net.paris.order("block", "east", 3)
    assert (group.glance().calls, group.glance().circuits, group.glance().alarms) == (2, b"asbi", {})
    net.advance(301)
    assert group.glance().alarms["blocking is not acknowledged"] == [3]
    assert net.paris.counts["expired_T12"] and net.paris.counts["expired_T13"] == 1
    net.east.sends(isup.signal("BLA", 3))
    assert "blocking is not acknowledged" not in group.glance().alarms


def dissected(net, file, *fields):
    with file.open("wb") as output:
        framer = Framer(net.paris.config, Writer(output))
        for frame in frames(pages(net.paris.history), {page.group for page in pages(net.paris.history)}, (), None):
            framer.write(frame)
    words = ["tshark", "-nr", file, "-Tfields", *(f"-e{field}" for field in (*fields, "_ws.malformed"))]
    return [" ".join(line.split()) for line in subprocess.check_output(words, text=True).splitlines()]


def test_a_reload_in_mid_call_leaves_its_ladder_and_its_trace_whole_with_no_failover():
    net = sample(Transit())
    caller_clears(net, 1, ring(net))
    out = ring(net)
    net.paris.reload(transit_file({"satellite": True}, {"timers": {"T7": 25}}))
    caller_clears(net, 1, out)
    caller_clears(net, 1, ring(net))
    for record in (1, 2):
        assert rungs(net, record) == rungs(net, 0)
        assert [events(span) for span in spans(net, record)] == [events(span) for span in spans(net, 0)]


def test_a_reload_in_a_phones_call_leaves_its_trace_whole():
    net = sample(SipTown({ANN: {"sip": {"password": PASSWORD}}}))
    call = net.ann.calls(EAST)
    out = net.east.expects("IAM").cic
    file = net.paris.config
    net.paris.reload(file.model_copy(update={"tracing": Tracing(sample="1%")}))
    net.east.sends(isup.rel(out, 17))
    call.is_refused(486)
    net.advance(40)
    assert "failover" not in str(rungs(net)) and "paris > phones: 486 Busy Here" in rungs(net)
    assert [span.name for span in spans(net)] == ["call", "phones in", "lines in", "east out"]


def to_another_system(net, east):
    net.paris.reload(file := transit_file({}, {}) | {"routes": [{"prefix": "4", "length": 9, "via": "east"}]})
    file["trunk_groups"][1] = {"name": "east", **east}
    file["links"] += [gateway_bench.SIP_LINK] * (east["protocol"] == "sip")
    net.paris.reload(file)
    assert net.east.expects("CGB", 1)
    net.east.sends(isup.group("CGBA", 1, 30))
    net.advance(1)
    assert net.paris.config.any_group("east").protocol == east["protocol"]


def test_an_old_call_is_drawn_in_the_protocol_that_its_trunk_group_had():
    net = Transit()
    caller_clears(net, 1, connect(net))
    before = rungs(net)
    to_another_system(net, {"protocol": "tup", "point_code": 2000, "cics": "1-31"})
    assert rungs(net) == before


@tshark.needed
def test_an_old_call_is_captured_in_the_protocol_that_its_trunk_group_had(tmp_path):
    net, fields = Transit(), ("mtp3.opc", "mtp3.dpc", "isup.message_type")
    caller_clears(net, 1, connect(net))
    before = dissected(net, tmp_path / "before.pcap", *fields)
    to_another_system(net, {"protocol": "sip", "peer": "127.0.0.1:5070"})
    assert "1000 2000 1" in before and dissected(net, tmp_path / "after.pcap", *fields)[: len(before)] == before


@tshark.needed
def test_wireshark_reads_sip_and_mgcp_with_their_addresses(tmp_path):
    ports, net = ("exported_pdu.src_port", "exported_pdu.dst_port"), SipTown()
    net.paris.history.clear()
    call = net.pbx.calls(CARRIER)
    net.carrier.is_called().responds(486)
    call.is_refused(486)
    found = dissected(net, tmp_path / "sip.pcap", *ports, "sip.Method", "sip.Status-Code")
    assert [each for each in found if not each.endswith(" 100")] == [
        *("5070 5060 INVITE", "5060 5080 INVITE", "5080 5060 486"),
        *("5060 5080 ACK", "5060 5070 486", "5070 5060 ACK"),
    ]
    net = gateway_bench.bench()
    caller_clears(net, 1, connect(net))
    found = dissected(net, tmp_path / "mgcp.pcap", *ports, "mgcp.req.verb", "mgcp.rsp.rspcode")
    assert {"2727 2427 CRCX", "2427 2727 200", "2727 2427 DLCX"} <= set(found) and "alformed" not in str(found)


def test_a_masked_trace_of_sip_has_no_number_and_its_ladder_no_secret():
    net = sample(SipTown())
    call = net.pbx.calls(CARRIER, Authorization='Digest response="sesame"', Referred_By="<sip:a:sesame@127.0.0.1>")
    net.carrier.is_called().responds(404, Warning=f'399 x "no {CARRIER}"', Reason=f'Q.850;cause=1;text="{CARRIER}"')
    call.is_refused(404)
    net.advance(40)
    outline = spans(net, config=net.paris.config.model_copy(update={"tracing": Tracing(mask_digits=4)}))
    said = str([(span.name, span.attributes, [event[1:] for event in span.events], span.error) for span in outline])
    assert "55550xxxx" in said and CARRIER not in said and PBX not in said
    assert CARRIER in str(ladder(net)) and "sesame" not in str(ladder(net)) + str(spans(net))
