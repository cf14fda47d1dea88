"""Wireshark's reading of what the exchange sends for its subscribers' services.

Each scene plays a call and yields messages, with the fields that tshark must find in them. One run reads them all.
"""

import pytest

from tests.peers import framing, tshark
from tests.subscribers import ANN, BOB, Town
from trunkline.lab import isup
from trunkline.wire.isup import Parameter as P
from trunkline.wire.isup.supplements import number_option
from trunkline.wire.numbers import Number

pytestmark = tshark.needed

WESTERN, EASTERN = "155501000", "455500001"
SEVERITY, WARNING = "_ws.expert.severity", 0x0060_0000
PRESENTATION = "address_presentation_restricted_indicator"
#: An exchange that does not know the message passes it on or discards it, and tells nobody.
HARMLESS = {"Pass_on_not_possible_val": 1}


def instructions(*codes, message=True):
    """Each parameter is to be passed on, or else discarded, and nothing may release the call."""

    def each(value, times):
        return ",".join([value] * times)

    return {
        "upgraded_parameter": ",".join(str(int(code)) for code in codes),
        "Pass_on_not_possible_ind": each("0x02", len(codes)),
        "Release_call_ind": each("0", len(codes) + message),
        "Send_notification_ind": each("0", len(codes) + message),
        "Discard_message_ind_value": each("0", len(codes) + message),
        **(HARMLESS if message else {}),
    }


def closed_user_group():
    group = {"groups": ["2080-0513"]}
    net = Town({ANN: {"cug": group}, BOB: {"cug": {**group, "outgoing_access": True}}})
    code = {"network_identity": "2080", "binary_code": 513}
    net.ann.dials(EASTERN)
    yield net.east.expects("IAM"), {**code, "clg_call_ind": 3, "calling": ANN, "called": EASTERN + "F"}
    net.bob.dials(EASTERN)
    yield net.east.expects("IAM"), {**code, "clg_call_ind": 2, "calling": BOB}
    net.west.sends(isup.iam(1, ANN + "F"))
    yield net.west.expects("REL"), {"cause_indicator": 87}


def closed_user_group_at_a_gateway():
    net = Town({ANN: {"cug": {"groups": ["2080-0513"]}}}, east={"interlocks": {"2080-0513": "9033-0007"}})
    net.ann.dials(EASTERN)
    yield net.east.expects("IAM"), {"network_identity": "9033", "binary_code": 7, "clg_call_ind": 3}


def additional_calling_number():
    net = Town({ANN: {"clip": {"unscreened": True}}})
    net.ann.dials(EASTERN, calling="800123456", restrict=True, subaddress=b"\x80\x50\x31")
    yield (
        net.east.expects("IAM"),
        {
            "calling": ANN,
            "generic_number": "800123456",
            "number_qualifier_indicator": 6,
            PRESENTATION: "1,1",
            "q931.party_subaddr": "5031",
        },
    )


def forwarded_at_once():
    net = Town({ANN: {"forward": {"always": EASTERN, "notify_caller": "with_number"}}})
    net.west.sends(isup.iam(1, ANN + "F"))
    yield (
        net.east.expects("IAM", 1),
        {
            "called": EASTERN + "F",
            "calling": WESTERN,
            "original_called_number": ANN,
            "redirecting": ANN,
            PRESENTATION: "0,0,0",
            "redirecting_ind": 3,
            "redirection_counter": 1,
            "redirection_reason": 3,
        },
    )
    net.east.sends(isup.acm(1))
    # Unconditional (3) in bits G to D, and "presentation allowed with redirection number" (2) below it.
    news = {"call_diversion_information": 0b0011_010, "notification_indicator": 123, "redirection_number": EASTERN}
    yield net.west.expects("ACM", 1), news


def forwarded_again_on_no_reply():
    net = Town({ANN: {"forward": {"no_reply": EASTERN, "hide_number": True}}})
    earlier = (P.REDIRECTION_INFORMATION, b"\x13\x11"), number_option(P.ORIGINAL_CALLED_NUMBER, Number("155500009"))
    net.west.sends(isup.iam(1, ANN + "F", options=earlier))
    net.ann.rings()
    yield net.west.expects("ACM", 1), {"presentation_indicator": 0}
    net.advance(20)
    yield (
        net.east.expects("IAM", 1),
        {
            "original_called_number": "155500009",
            "redirecting": ANN,
            PRESENTATION: "0,0,1",
            "original_redirection_reason": 1,
            "redirection_counter": 2,
            "redirection_reason": 2,
        },
    )
    news = {"call_diversion_information": 0b0010_011, "notification_indicator": 123, "redirection_number": ""}
    yield net.west.expects("CPG", 1), {"event_ind": 2, **news}


def identification():
    net = Town({ANN: {"mcid": {"hold": True}}, BOB: {}})
    net.west.sends(isup.iam(1, ANN + "F", None))
    yield net.west.expects("IDR", 1), {"mcid_request_indicators": 3, **instructions(P.MCID_REQUEST_INDICATORS)}
    call = net.bob.dials(EASTERN, restrict=True)
    net.east.expects("IAM", 1)
    net.east.sends(isup.idr(1, hold=True))
    identity = {"mcid_response_indicators": 3, "calling": BOB, PRESENTATION: 1}
    yield net.east.expects("IRS", 1), {**identity, **instructions(P.MCID_RESPONSE_INDICATORS)}
    net.east.sends(isup.acm(1), isup.signal("ANM", 1))
    net.bob.hangs_up(call)
    yield net.east.expects("SUS", 1), {"suspend_resume_indicator": 1}


def two_calls(**east):
    """Ann has answered a restricted caller in the west and put it on hold, and her call to the east is ringing."""
    net = Town({ANN: {"ect": True}}, east=east)
    net.west.sends(isup.iam(1, ANN + "F", restricted=True))
    first = net.ann.answers()
    net.ann.holds(first)
    second = net.ann.dials(EASTERN)
    net.east.sends(isup.acm(net.east.expects("IAM", 1).cic))
    *_, hold = (net.west.expects(name, 1) for name in ("ACM", "ANM", "CPG"))
    return net, first, second, hold


ANSWER = isup.signal("ANM", 1, options=[number_option(P.CONNECTED_NUMBER, Number(EASTERN, screening=3))])
NEWS, NUMBER = P.GENERIC_NOTIFICATION_INDICATOR, P.CALL_TRANSFER_NUMBER
LOOP = instructions(P.LOOP_PREVENTION_INDICATORS, P.CALL_TRANSFER_REFERENCE)
ACTIVE = {"feature_code": 1, "notification_indicator": 106, **instructions(NEWS, NUMBER)}


def transfer_while_alerting():
    net, first, second, hold = two_calls()
    yield hold, {"event_ind": 2, "notification_indicator": 121, **instructions(NEWS, message=False)}
    net.ann.transfers(first, second)
    yield net.west.expects("FAC", 1), {"feature_code": 1, "notification_indicator": 105}
    yield (
        net.east.expects("CPG", 1),
        {
            "event_ind": 2,
            "notification_indicator": 106,
            "call_transfer_number": WESTERN,
            PRESENTATION: 1,
            **instructions(NEWS, NUMBER, message=False),
        },
    )
    net.east.sends(ANSWER)
    yield net.west.expects("FAC", 1), {**ACTIVE, "call_transfer_number": EASTERN, PRESENTATION: 0}


def transfer_of_two_answered_calls_over_a_long_circuit():
    net, first, second, _ = two_calls(delay="270ms")
    net.east.sends(ANSWER)  # it has no call history, so only the group's delay can call for echo control
    net.ann.transfers(first, second)
    checks = net.west.expects("LOP", 1), net.east.expects("LOP", 1)
    reference = checks[0].parameter(P.CALL_TRANSFER_REFERENCE)[0]
    for check in checks:
        yield check, {"loop_prevention_indicator_type": 0, "call_transfer_identity": reference, **LOOP}
    net.east.sends(isup.lop(1, reference, 1))
    yield net.west.expects("FAC", 1), {**ACTIVE, "call_transfer_number": EASTERN, PRESENTATION: 0}
    yield net.east.expects("FAC", 1), {**ACTIVE, "call_transfer_number": WESTERN, PRESENTATION: 1}
    harmless = instructions(P.ECHO_CONTROL_INFORMATION)
    yield net.west.expects("NRM", 1), {"OECD_req_ind_vals": 1, "IECD_req_ind_vals": 0, **harmless}
    yield net.east.expects("NRM", 1), {"OECD_req_ind_vals": 0, "IECD_req_ind_vals": 1, **harmless}


def transfer_by_the_far_party():
    net = Town({ANN: {}})
    net.west.sends(isup.iam(1, ANN + "F"))
    net.ann.answers(subaddress=b"\x80\x50\x32")
    net.west.inbox.clear()
    net.west.sends(isup.lop(1, 200))
    no_loop = {"loop_prevention_indicator_type": 1, "loop_prevention_response_ind": 1, "call_transfer_identity": 200}
    yield net.west.expects("LOP", 1), {**no_loop, **LOOP}
    net.west.sends(isup.signal("FAC", 1, options=[(P.SERVICE_ACTIVATION, b"\1"), (NEWS, b"\xea")]))
    subaddress = {"access_transport_parameter_field": "4d03805032"}  # tshark 4.0 does not look inside this element
    yield net.west.expects("FAC", 1), {"feature_code": 1, "notification_indicator": "", **subaddress}


SCENES = [
    closed_user_group,
    closed_user_group_at_a_gateway,
    additional_calling_number,
    forwarded_at_once,
    forwarded_again_on_no_reply,
    identification,
    transfer_while_alerting,
    transfer_of_two_answered_calls_over_a_long_circuit,
    transfer_by_the_far_party,
]


def full_name(field):
    return field if "." in field else f"isup.{field}"


@pytest.fixture(scope="module")
def readings():
    claims = [(scene, signal, wanted) for scene in SCENES for signal, wanted in scene()]
    fields = {full_name(field) for *_, wanted in claims for field in wanted}
    transfers = (
        framing.Transfer(1000, 2000, signal.cic.to_bytes(2, "little") + signal.octets) for _, signal, _ in claims
    )
    dissections = tshark.dissect([framing.wrap(each) for each in transfers], SEVERITY, *fields)
    return [(*claim, dissection) for claim, dissection in zip(claims, dissections, strict=True)]


@pytest.mark.parametrize("scene", SCENES, ids=lambda scene: scene.__name__)
def test_tshark_reads_what_we_mean(readings, scene):
    for signal, wanted, dissection in (reading[1:] for reading in readings if reading[0] is scene):
        warnings = [level for level in dissection.fields.get(SEVERITY, "0").split(",") if int(level) >= WARNING]
        assert (dissection.faults, warnings) == ([], []), str(signal)
        texts = {field: dissection.fields.get(full_name(field), "") for field in wanted}
        read = {
            field: int(text, 0) if text and isinstance(wanted[field], int) else text for field, text in texts.items()
        }
        assert read == wanted, str(signal)
