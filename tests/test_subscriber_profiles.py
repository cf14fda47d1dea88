"""One check for a subscriber, whether it comes from the exchange file or as a message."""

import pytest

from trunkline.config import ConfigError, load, values
from trunkline.config.profiles import BadProfile, read_mapping, read_message, to_mapping
from trunkline.v1 import clip_pb2
from trunkline.v1.subscribers_pb2 import Subscriber

EVERYTHING = {
    "number": "0355500001",
    "name": "Zoë",
    "calls": 3,
    "cug": {
        "groups": [
            {"interlock": "2080-0001", "index": 0, "outgoing_barred": True},
            {"interlock": "0208-65535", "incoming_barred": True},
        ],
        "preferential": 2,
        "outgoing_access": True,
        "incoming_access": True,
    },
    "clip": {"present": False, "override": True, "restrict": "always", "numbers": ["+441", "02"], "unscreened": True},
    "forward": {
        "always": {"to": "1", "active": False, "schedule": ["Mon-Fri 18:00-08:00", "Sat-Sun"]},
        "busy": {"to": "+442"},
        "no_reply": {"to": "03"},
        "unreachable": {"to": "4"},
        "no_reply_after": "0.009s",
        "timezone": "Europe/Paris",
        "notify_caller": "never",
        "hide_number": True,
        "refuse_forwarded": True,
    },
    "mcid": {"every_call": True, "hold": True},
    "ect": {"private_network": True},
}


def test_every_key_survives_the_message():
    assert to_mapping(read_mapping(EVERYTHING, "33")) == EVERYTHING


def test_a_message_gets_its_defaults_and_the_national_form_of_its_numbers():
    given = Subscriber(number="+33 3 55", cug={"groups": [{"interlock": "2080-1"}]}, clip={}, mcid={})
    given.forward.busy.to = "+33455"
    found = read_message(given, "33")
    assert (found.number, found.calls, found.forward.busy.to, found.forward.no_reply_after) == ("355", 1, "455", 20)
    assert (found.cug.groups[0].interlock, found.cug.groups[0].index, found.cug.preferential) == ("2080-0001", 1, 1)
    assert found.clip.present and found.forward.busy.active and found.clip.restrict == clip_pb2.RESTRICTION_ON_REQUEST
    assert found.HasField("mcid") and not found.HasField("ect")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"cug": {}}, "needs 1 to 100"),
        ({"cug": {"groups": [{"interlock": "2080-1"}], "preferential": 1, "no_preferential": True}}, "has both"),
        ({"clip": {"restrict": 9}}, "clip.restrict: '9' is not known"),
        ({"forward": {"no_reply_after": float("nan")}}, "forward.no_reply_after"),
        ({"forward": {"no_reply_after": -1}}, "forward.no_reply_after"),
        ({"forward": {"busy": {}}}, "forward.busy.to"),
        ({"calls": 2**32 - 1}, "calls"),
    ],
)
def test_a_wrong_message_is_refused(fields, cause):
    with pytest.raises(BadProfile, match=cause):
        read_message(Subscriber(number="1", **fields), "")


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("03.55.50.00.00", "0355500000"),
        ("355.500.000", "355500000"),
        ("555.0100", "5550100"),
        ("+33 (0)3 55", "+33355"),
        ("\u202a(030) 123/45\u201167\u202c", "0301234567"),
    ],
)
def test_numbers_as_people_write_them(written, number):
    assert values.phone_number(written) == number


@pytest.mark.parametrize(
    "ruined", ["3.55E+08", "3,55E+08", "355e6", "355500001.0", "355500001,00", "355 500 001.00", "355,500", "1/2/2034"]
)
@pytest.mark.parametrize("read", [values.phone_number, values.phone_numbers])
def test_a_ruined_number_never_becomes_another(read, ruined):
    with pytest.raises(ValueError, match="spreadsheet"):
        read(ruined)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("{number: +33 1}", "duplicate subscriber '+331', first at line 3"),
        ("{name: Ann}", "'number' is missing"),
        ("{number: 2.0}", "has decimals"),
        ("{number: 1234567890123456}", "1 to 15 digits"),
        ("{number: 2, foward: yes}", "did you mean 'forward'?"),
        ("{number: 2, forward: {always: +332}}", "forwarded to itself"),
        ("{number: 2, forward: {busy: {to: 3, schedule: Someday}}}", "is not a period"),
        ("{number: 2, forward: {timezone: Europe/Pari}}", "did you mean 'Europe/Paris'?"),
        ("{number: 2, cug: {groups: [2080-1, 2080-0001]}}", "two groups have the interlock code 2080-0001"),
        ("{number: 2, cug: {groups: [2080-1], preferential: 2}}", "no group has the index 2"),
        ("{number: 2, cug: {groups: [2080-01-01]}}", "looks like a date"),
    ],
)
def test_a_mistake_in_the_exchange_file_gets_its_line(tmp_path, entry, cause):
    file = tmp_path / "exchange.yaml"
    file.write_text(f"exchange: {{name: a, point_code: 1, country_code: 33}}\nsubscribers:\n- number: 1\n- {entry}\n")
    with pytest.raises(ConfigError) as caught:
        load(file)
    [(line, text)] = caught.value.findings
    assert line == 4 and cause in text
