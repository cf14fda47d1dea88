"""Explicit call transfer (Q.732.7), at one exchange and across three."""

import pytest

from tests.flows import released
from tests.subscribers import ANN, BOB, CAT, Phone, Refused, Town, expects_no_lines, start, state
from trunkline.lab import Network, isup, tup
from trunkline.v1 import ect_pb2, lines_pb2
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Qualifier, Subaddress
from trunkline.wire.numbers import Number

B, C = "155501000", "455500001"
ECT = {"ect": True, "clip": True}
ACTIVE, ALERTING = 0x6A, 0x69
INSUFFICIENT, NO_LOOP, SIMULTANEOUS = 0, 1, 2
CALL_TRANSFER = (Parameter.SERVICE_ACTIVATION, b"\1")


def connected(digits=C, **qualifiers):
    return supplements.number_option(Parameter.CONNECTED_NUMBER, Number(digits, **qualifiers))


def delay(code, milliseconds):
    return code, milliseconds.to_bytes(2)


def lop(reference, verdict=None):
    indicators = bytes((0 if verdict is None else verdict << 1 | 1,))
    return isup.signal("LOP", 1, options=[(0x44, indicators), (0x43, bytes((reference,)))])


def told(signal):
    """The notification, and the call transfer number."""
    options = signal.message.options
    return *supplements.notifications(options), supplements.number(options, Parameter.CALL_TRANSFER_NUMBER)


def two_calls(*, setup=None, answer=(connected(),), profile=ECT, **settings):  # noqa: B008
    """B has called Ann from the west and is on hold. She has called C in the east, who answers unless it is None."""
    net = Town({ANN: profile}, **settings)
    net.west.sends(setup or isup.iam(1, ANN, B))
    net.first = net.ann.answers()
    net.ann.holds(net.first)
    net.second = net.ann.dials(C)
    net.east.sends(isup.acm(net.east.expects("IAM").cic))
    if answer is not None:
        net.east.sends(isup.signal("ANM", 1, options=answer))
    net.west.inbox.clear()
    net.request = net.ann.transfers(net.first, net.second)
    return net


def loop_checks(net):
    west, east = (far.expects("LOP", 1) for far in (net.west, net.east))
    assert west.octets == east.octets
    assert west.parameter(Parameter.LOOP_PREVENTION_INDICATORS) == b"\0"
    return west.parameter(Parameter.CALL_TRANSFER_REFERENCE)[0]


def transferred(**options):
    net = two_calls(**options)
    net.west.sends(lop(loop_checks(net), NO_LOOP))
    net.to_b, net.to_c = net.west.expects("FAC", 1), net.east.expects("FAC", 1)
    return net


def both_calls_stay(net, complaint):
    with pytest.raises(Refused, match=complaint):
        net.ann.outcome(net.request)
    net.advance(10)
    net.west.expects_nothing()
    net.east.expects_nothing()
    assert (state(net.first), state(net.second)) == ("answered", "answered")


def test_two_answered_calls_are_joined_and_either_party_ends_the_new_one():
    net = transferred()
    assert told(net.to_b) == (ACTIVE, Number(C))
    assert told(net.to_c) == (ACTIVE, Number(B, screening=3))
    assert [(state(call), call.transferred) for call in net.ann.outcome(net.request)] == [("ended", True)] * 2
    net.advance(100)
    net.east.sends(isup.rel(1))
    net.east.expects("RLC", 1)
    released(net.west, 1, 16)
    assert [(each.ended - each.answered, each.cleared_by) for each in net.paris.records] == [(100, "callee")] * 2
    net.expects_idle()


def test_with_one_call_alerting_there_is_no_loop_check_and_the_answer_completes_it():
    net = two_calls(answer=None)
    assert told(net.west.expects("FAC", 1)) == (ALERTING, None)
    assert told(net.east.expects("CPG", 1)) == (ACTIVE, Number(B, screening=3))
    subaddress = supplements.subaddress_options(Subaddress.CONNECTED, b"\x80\x5012")
    net.east.sends(isup.signal("ANM", 1, options=[connected("455500077"), *subaddress, (0x20, b"\0hello")]))
    completion = net.west.expects("FAC", 1)
    assert told(completion) == (ACTIVE, Number("455500077"))
    assert (completion.parameter(Parameter.ACCESS_TRANSPORT), completion.parameter(0x20)) == (subaddress[0][1], None)
    net.west.expects_nothing()


def test_the_additional_number_comes_first_if_it_is_whole_and_restriction_is_kept():
    whole = supplements.generic_number_option(Qualifier.ADDITIONAL_CALLING, Number("155501234"))
    partial = supplements.generic_number_option(Qualifier.ADDITIONAL_CONNECTED, Number("4555", flag=True))
    net = transferred(setup=isup.iam(1, ANN, B, restricted=True, options=[whole]), answer=[connected(), partial])
    assert told(net.to_c) == (ACTIVE, Number("155501234", presentation=1))
    assert told(net.to_b) == (ACTIVE, Number(C))
    net.ann.never_heard("15550")


def test_a_number_that_is_not_available_is_left_out():
    assert told(transferred(answer=[connected("", presentation=2)]).to_b) == (ACTIVE, None)


def test_a_restricted_number_stays_off_an_untrusted_trunk():
    net = transferred(setup=isup.iam(1, ANN, B, restricted=True), east={"trusted": False})
    assert told(net.to_c) == (ACTIVE, None)


def test_afterwards_the_exchange_is_a_transit_one():
    net = transferred()
    subaddress = supplements.subaddress_options(Subaddress.CONNECTED, b"\x80\x5012")
    net.west.sends(isup.signal("FAC", 1, options=[CALL_TRANSFER, *subaddress]), lop(9))
    assert net.east.expects("FAC", 1).parameter(Parameter.ACCESS_TRANSPORT) == subaddress[0][1]
    assert net.east.expects("LOP", 1).parameter(Parameter.CALL_TRANSFER_REFERENCE) == b"\x09"
    net.east.sends(isup.signal("USR", 1, b"\0hello"), isup.signal("SUS", 1, b"\1"))
    net.west.expects("USR", 1)
    net.west.expects("SUS", 1)


def test_user_information_is_dropped_until_the_alerted_party_answers():
    net = two_calls(answer=None)
    net.west.expects("FAC", 1)
    net.east.expects("CPG", 1)
    net.west.sends(isup.signal("USR", 1, b"\0early"))
    net.east.sends(isup.signal("USR", 1, b"\0early"), isup.rel(1, 21, [(0x20, b"\0for Ann")]))
    net.east.expects("RLC", 1)
    assert released(net.west, 1, 21).message.options == ()
    net.expects_idle()


def test_our_own_request_coming_back_is_a_loop():
    net = two_calls()
    net.east.sends(lop(loop_checks(net)))
    both_calls_stay(net, "LOOP")


@pytest.mark.parametrize("verdicts", [(SIMULTANEOUS, SIMULTANEOUS), (INSUFFICIENT, SIMULTANEOUS)])
def test_a_simultaneous_transfer_is_refused(verdicts):
    net = two_calls()
    reference = loop_checks(net)
    net.west.sends(lop(reference ^ 1))  # §7.6.2
    assert net.west.expects("LOP", 1).parameter(Parameter.LOOP_PREVENTION_INDICATORS) == b"\5"
    net.west.sends(lop(reference, verdicts[0]))
    net.east.sends(lop(reference, verdicts[1]))
    both_calls_stay(net, "at the same time")


def test_one_no_loop_is_enough_but_only_with_our_reference():
    net = two_calls()
    reference = loop_checks(net)
    net.west.sends(lop(reference, SIMULTANEOUS))
    net.east.sends(lop(reference ^ 1, NO_LOOP))
    net.west.expects_nothing()
    net.east.sends(lop(reference, NO_LOOP))
    net.west.expects("FAC", 1)


@pytest.mark.parametrize("in_doubt", [True, False])
@pytest.mark.parametrize("doubt", ["T_ECT", "insufficient information"])
def test_doubt_is_settled_by_the_networks_option(doubt, in_doubt):
    net = two_calls(lines={"transfer_in_doubt": in_doubt})
    reference = loop_checks(net)
    net.west.sends(lop(reference, INSUFFICIENT))
    net.advance(3.9)
    assert net.request not in net.ann.outcomes
    net.advance(0.1) if doubt == "T_ECT" else net.east.sends(lop(reference, INSUFFICIENT))
    if in_doubt:
        net.west.expects("FAC", 1)
    else:
        both_calls_stay(net, "cannot tell")


def test_a_network_without_loop_prevention_neither_asks_nor_answers():
    net = two_calls(lines={"loop_check": False})
    net.west.expects("FAC", 1)
    net.west.sends(isup.iam(2, ANN))
    net.ann.answers(net.ann.is_offered())
    net.west.expects("CON", 2)
    net.west.sends(isup.raw(2, lop(1).octets))
    net.west.expects_nothing()


def test_over_tup_the_calls_are_joined_with_no_word_of_it():
    net = Town({ANN: ECT}, "tup")
    calls = [net.ann.dials(number) for number in (B, C)]
    for far in (net.west, net.east):
        far.sends(tup.acm(far.expects("IAI").cic), tup.signal("ANC", 1))
    assert all(call.transferred for call in net.ann.outcome(net.ann.transfers(*calls)))
    net.west.sends(tup.signal("CBK", 1))
    net.east.expects_nothing()
    net.advance(60)
    net.west.expects("CLF", 1)
    net.east.expects("CLF", 1)


@pytest.mark.parametrize(("east_ms", "needed"), [(10, False), (11, True)])
def test_the_summed_delay_decides_on_echo_control(east_ms, needed):
    setup = isup.iam(1, ANN, B, options=[delay(Parameter.PROPAGATION_DELAY_COUNTER, 15)])
    net = transferred(setup=setup, answer=[delay(Parameter.CALL_HISTORY_INFORMATION, east_ms)])
    assert [[signal.name for signal in far.inbox] for far in (net.west, net.east)] == [["NRM"] * needed] * 2


def test_an_alerting_calls_delay_counts_when_it_is_answered():
    net = two_calls(answer=None, east={"delay": "30ms"})
    net.east.expects("CPG", 1)
    net.east.sends(isup.signal("ANM", 1))
    net.east.expects("NRM", 1)


def test_a_call_that_ends_during_the_check_leaves_the_other():
    net = two_calls()
    loop_checks(net)
    net.east.sends(isup.rel(1))
    with pytest.raises(Refused, match="has ended"):
        net.ann.outcome(net.request)
    net.advance(10)
    net.west.expects_nothing()
    assert state(net.first) == "answered"


def test_it_needs_the_service_in_the_profile():
    both_calls_stay(two_calls(profile={}), "NOT_SUBSCRIBED")


def test_with_no_answer_from_the_service_both_calls_stay():
    net = two_calls()
    net.east.sends(lop(loop_checks(net)))
    net.paris.access.silent.add("ect")
    net.request = net.ann.transfers(net.second, net.first)
    net.advance(1.5)
    both_calls_stay(net, "UNAVAILABLE: the ECT service did not answer")


def test_a_private_network_makes_its_own_checks_and_notifications():
    net = Town({ANN: {"ect": {"private_network": True}}})
    net.west.sends(isup.iam(1, ANN))
    call = net.ann.answers()
    net.west.inbox.clear()
    net.west.sends(lop(5))
    net.west.expects_nothing()
    assert [(each.call, each.check.reference, each.check.verdict) for each in net.ann.loop_checks] == [(call.id, 5, 0)]
    net.ann.asks(call, loop_check={"reference": 5, "verdict": lines_pb2.LOOP_VERDICT_NO_LOOP})
    assert net.west.expects("LOP", 1).parameter(Parameter.LOOP_PREVENTION_INDICATORS) == b"\3"
    net.ann.asks(call, notify={"state": ect_pb2.TRANSFER_STATE_ACTIVE, "party": {"number": "4242", "restricted": True}})
    assert told(net.west.expects("FAC", 1)) == (ACTIVE, Number("4242", presentation=1))


class Triangle(Network):
    """Three exchanges, each joined to the others. Ann is in paris, Bob in lyon and Cat in lille."""

    HOMES = {"paris": (100, ANN), "lyon": (200, BOB), "lille": (300, CAT)}

    def __init__(self, **profiles):
        super().__init__()
        for name, (code, number) in self.HOMES.items():
            others = {other: home for other, home in self.HOMES.items() if other != name}
            links = [
                {"name": other, "listen" if far > code else "connect": f"tcp://127.0.0.1:{far}", "point_codes": [far]}
                for other, (far, _) in others.items()
            ]
            groups = [
                {"name": each, "protocol": "isup", "point_code": far, "cics": "1-9"}
                for each, (far, _) in others.items()
            ]
            content = {"exchange": {"name": name, "point_code": code}, "links": links, "trunk_groups": groups}
            content["routes"] = [{"prefix": theirs, "via": other} for other, (_, theirs) in others.items()]
            content["subscribers"] = [{"number": number, "calls": 2, **ECT, **profiles.get(name, {})}]
            setattr(self, name, start(self, content))
        for one, other in ((self.paris, self.lyon), (self.paris, self.lille), (self.lyon, self.lille)):
            self.join(one, other.name, other, one.name)
        self.ann, self.bob, self.cat = (Phone(getattr(self, name), number) for name, (_, number) in self.HOMES.items())

    def expects_idle(self):
        for exchange in (self.paris, self.lyon, self.lille):
            expects_no_lines(self, exchange)
            for group in exchange.config.trunk_groups:
                assert {exchange.circuit(group.name, cic).condition for cic in group.cics} == {"idle"}


def test_across_three_exchanges_each_party_learns_the_others_number_and_subaddress():
    net = Triangle()
    at_bob, from_bob = net.bob.dials(ANN, subaddress=b"\x80\x50b"), net.ann.answers()
    to_cat, at_cat = net.ann.dials(CAT), net.cat.answers(subaddress=b"\x80\x50c")
    net.ann.outcome(net.ann.transfers(from_bob, to_cat))
    assert (at_bob.far.number, at_bob.far.subaddress, at_bob.far_transfer) == (CAT, b"\x80\x50c", 2)
    assert (at_cat.far.number, at_cat.far.subaddress, at_cat.far_transfer) == (BOB, b"\x80\x50b", 2)
    net.cat.hangs_up(at_cat)
    assert state(at_bob) == "ended"
    net.expects_idle()


def test_a_restricted_party_stays_unnamed_through_two_transfers():
    net = Triangle(lyon={"clip": {"restrict": "always"}})
    net.bob.dials(ANN, subaddress=b"\x80\x50" + BOB.encode())
    from_bob, to_cat, at_cat = net.ann.answers(), net.ann.dials(CAT), net.cat.rings()
    net.ann.outcome(net.ann.transfers(from_bob, to_cat))
    net.cat.answers(at_cat)
    back, at_ann = net.cat.dials(ANN), net.ann.answers()
    net.cat.outcome(net.cat.transfers(at_cat, back))
    assert (at_cat.far.restricted, at_ann.far.restricted, at_ann.far_transfer) == (True, True, 2)
    net.ann.never_heard(BOB)
    net.cat.never_heard(BOB)


def test_a_real_loop_is_refused():
    net = Triangle()
    to_bob, at_bob = net.ann.dials(BOB), net.bob.answers()
    to_cat, at_cat = net.bob.dials(CAT), net.cat.answers()
    net.bob.outcome(net.bob.transfers(at_bob, to_cat))
    to_ann, at_ann = net.cat.dials(ANN), net.ann.answers()
    net.cat.outcome(net.cat.transfers(at_cat, to_ann))
    with pytest.raises(Refused, match="LOOP"):
        net.ann.outcome(net.ann.transfers(to_bob, at_ann))
    assert (state(to_bob), state(at_ann)) == ("answered", "answered")
    net.ann.hangs_up(to_bob)
    assert state(at_ann) == "ended"
    net.expects_idle()


@pytest.mark.parametrize("group", ["lines", "lyon", "lille"])
def test_a_crash_in_mid_transfer_loses_nothing(group):
    net = Triangle()
    at_bob, from_bob, to_cat, at_cat = net.bob.dials(ANN), net.ann.answers(), net.ann.dials(CAT), net.cat.answers()
    for wire in net._wires:
        wire.delay = 0.1
    request = net.ann.transfers(from_bob, to_cat)
    net.paris.freeze(group)
    net.advance(1)
    net.paris.restart(group)
    net.advance(1)
    net.ann.outcome(request)
    assert (at_bob.far.number, at_cat.far.number) == (CAT, BOB)
    net.bob.hangs_up(at_bob)
    net.expects_idle()


@pytest.mark.parametrize("lost", ["first", "second"])
def test_a_line_that_is_damaged_in_mid_transfer_leaves_the_other_call(lost):
    net = two_calls()
    store, kept = net.paris.store["lines"], net.second if lost == "first" else net.first
    store[1 if lost == "first" else 2] = b"damaged"
    net.paris.restart("lines")
    net.advance(100)
    assert state(kept) == "answered"
    if lost == "second":  # the first has the request
        with pytest.raises(Refused, match="UNAVAILABLE"):
            net.ann.outcome(net.request)
    net.ann.hangs_up(kept)
    expects_no_lines(net, net.paris)


def test_a_loop_within_the_exchange_is_refused_even_with_no_loop_check():
    net = Town({ANN: ECT, BOB: ECT | {"calls": 2}}, lines={"loop_check": False})
    ours = net.ann.dials(BOB), net.ann.dials(BOB)
    theirs = net.bob.answers(), net.bob.answers()
    net.ann.outcome(net.ann.transfers(*ours))
    with pytest.raises(Refused, match="LOOP"):
        net.bob.outcome(net.bob.transfers(*theirs))
    net.bob.hangs_up(theirs[0])
    net.expects_idle()


def test_a_caller_with_no_outgoing_access_is_not_transferred_out_of_the_group():
    member = {"groups": ["2080-0001"]}
    net = Town({ANN: ECT | {"cug": member | {"outgoing_access": True}}, BOB: {"cug": member}, CAT: {}})
    net.bob.dials(ANN)
    into, out = net.ann.answers(), net.ann.dials(CAT)
    net.cat.answers()
    with pytest.raises(Refused, match="may not leave its closed user group"):
        net.ann.outcome(net.ann.transfers(into, out))


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_party_that_is_restricted_and_has_no_number_keeps_its_subaddress(when):
    net = Town({ANN: ECT, BOB: ECT})
    net.bob.dials(ANN)
    into, out = net.ann.answers(), net.ann.dials(C)
    room = supplements.subaddress_options(Subaddress.CONNECTED, b"\0room 7")
    answer = isup.signal("ANM", 1, options=[connected("", presentation=1), *room])
    net.east.sends(isup.acm(1), *[answer] * (when == "before"))
    net.ann.outcome(net.ann.transfers(into, out))
    net.east.sends(*[answer] * (when == "after"), isup.signal("FAC", 1, options=[CALL_TRANSFER, *room]))
    net.ann.never_heard("room 7")
    net.bob.never_heard("room 7")


@pytest.mark.parametrize(
    ("clip", "party"), [({}, {"restricted": True}), ({"restrict": "always"}, {"number": "355509999"})]
)
def test_a_private_networks_notification_keeps_restrictions(clip, party):
    net = Town({ANN: {"ect": {"private_network": True}, "clip": clip}, BOB: ECT})
    net.bob.dials(ANN)
    notice = {"state": ect_pb2.TRANSFER_STATE_ACTIVE, "party": party | {"subaddress": b"\0room 7"}}
    net.ann.asks(net.ann.answers(), notify=notice)
    net.bob.never_heard("room 7")
    net.bob.never_heard("355509999")


def test_a_party_that_changes_during_the_loop_check_is_the_one_that_is_announced():
    net = two_calls()
    reference, new = loop_checks(net), supplements.number_option(Parameter.CALL_TRANSFER_NUMBER, Number("455500009"))
    net.east.sends(isup.signal("FAC", 1, options=[CALL_TRANSFER, supplements.notification_option(ACTIVE), new]))
    net.west.sends(lop(reference, NO_LOOP))
    assert told(net.west.expects("FAC", 1)) == (ACTIVE, Number("455500009"))


def test_a_call_that_has_come_back_is_not_joined_to_itself_while_its_answer_is_on_the_way():
    net = Town({ANN: ECT | {"calls": 2}})
    out = net.ann.dials(C)
    net.east.sends(isup.acm(1), isup.iam(2, ANN, ANN))
    into = net.ann.answers()
    with pytest.raises(Refused, match="LOOP"):
        net.ann.outcome(net.ann.transfers(into, out))
