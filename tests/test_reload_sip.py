"""Reloads of SIP trunks, phones and lines, on simulated time."""

from tests.sip_bench import CARRIER, PASSWORD, PBX, SipTown
from tests.subscribers import ANN, BOB
from trunkline.calls.turn import Journal
from trunkline.lab import isup
from trunkline.lab.transit import transit_file
from trunkline.links.sip import SipSorter

TRUNKS = {"pbx": {"peer": "127.0.0.1:5070"}, "carrier": {"peer": "127.0.0.1:5080"}}
PHONE = {"sip": {"password": PASSWORD}}


def reload(net, groups, subscribers={}, **sections):  # noqa: B006
    content = transit_file({}, {}) | sections
    content["links"].append({"name": "sip", "listen": "sip+udp://127.0.0.1:5060"})
    content["trunk_groups"] += [{"name": name, "protocol": "sip", **keys} for name, keys in groups.items()]
    content["routes"] += [{"prefix": "5", "length": "9-30", "via": "carrier"}] * ("carrier" in groups)
    content["subscribers"] = [{"number": number, **profile} for number, profile in subscribers.items()]
    changes = net.paris.reload(content)
    net._sorter = SipSorter(net.paris.config, "sip", Journal())
    return changes


def talking(net):
    out = net.pbx.calls(CARRIER)
    (into := net.carrier.is_called()).answers()
    out.is_answered()
    return out, into


def hang_up(out, into):
    out.hangs_up()
    into.accepts("BYE")


def test_a_dialog_outlives_new_settings_and_the_next_has_other_tokens():
    net = SipTown()
    first = talking(net)
    changes = reload(net, TRUNKS | {"carrier": TRUNKS["carrier"] | {"username": "paris", "password": "hunter2"}})
    assert "trunk group carrier: username, password changed" in changes
    second = talking(net)
    assert first[1].call_id != second[1].call_id and first[0].remote != second[0].remote
    hang_up(*first)
    hang_up(*second)
    net.expects_idle()


def test_a_late_copy_of_an_invite_starts_no_call_after_a_reload():
    net = SipTown()
    out = net.pbx.calls(CARRIER)
    invite = out.last
    (into := net.carrier.is_called()).answers()
    out.is_answered()
    hang_up(out, into)
    reload(net, TRUNKS | {"pbx": TRUNKS["pbx"] | {"prack": True}})
    net.pbx.sends(invite)
    net.carrier.expects_nothing()


def test_a_removed_trunk_refuses_calls_and_goes_after_its_last():
    net = SipTown()
    call = talking(net)
    reload(net, {"carrier": TRUNKS["carrier"]})
    net.pbx.calls(CARRIER).is_refused(503)
    net.paris.restart("pbx")
    net.pbx.calls(CARRIER).is_refused(503)
    hang_up(*call)
    assert "pbx" not in net.paris.store
    assert [record.cause for record in net.paris.records] == [34, 34, 16]


def test_a_renamed_trunk_takes_the_new_calls_while_the_old_one_ends_its_own():
    net = SipTown()
    old = talking(net)
    reload(net, {"office": TRUNKS["pbx"], "carrier": TRUNKS["carrier"]})
    hang_up(*talking(net))
    hang_up(*old)
    assert [record.in_group for record in net.paris.records] == ["office", "pbx"]


def test_fewer_channels_keep_the_calls_on_those_that_go():
    net = SipTown()
    first, second = talking(net), talking(net)
    reload(net, TRUNKS | {"pbx": TRUNKS["pbx"] | {"channels": 1}})
    net.pbx.calls(CARRIER).is_refused(503)
    hang_up(*second)
    assert net.paris.config.any_group("pbx").channels == 1
    hang_up(*first)
    hang_up(*talking(net))


def test_a_phone_stays_registered_and_a_new_subscriber_is_called():
    net = SipTown({ANN: PHONE})
    groups = TRUNKS | {"phones": {"phones": True, "channels": 2000}}
    reload(net, groups, {ANN: PHONE, BOB: {"forward": {"always": "455500002"}}}, lines={"calls": 50})
    net.west.sends(isup.iam(1, ANN + "F"))
    net.ann.is_called()
    net.west.sends(isup.iam(2, BOB + "F"))
    assert net.east.expects("IAM").called.startswith("455500002")


def test_a_lines_call_outlives_a_lower_limit_that_refuses_the_next():
    net = SipTown({ANN: PHONE, BOB: PHONE})
    out = net.pbx.calls(ANN)
    into = net.ann.is_called()
    reload(net, TRUNKS | {"phones": {"phones": True}}, {ANN: PHONE, BOB: PHONE}, lines={"calls": 1})
    net.carrier.calls(BOB).is_refused(503)
    into.answers()
    out.is_answered()
    hang_up(out, into)
    assert net.paris.records[-1].calling == PBX
