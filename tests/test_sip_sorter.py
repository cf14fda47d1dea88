"""Which trunk group gets a SIP message, and what the link answers by itself."""

import pytest

from tests.sip_samples import branch, exchange, ours, request, response, tag
from trunkline.calls.turn import Journal
from trunkline.links import allowance
from trunkline.links import sip as limits
from trunkline.links.allowance import BURST, Allowance
from trunkline.links.packets import Delivery, Reply
from trunkline.links.sip import SipSorter
from trunkline.mail import Packet, Send, Undeliverable
from trunkline.wire import sip

PBX, STRANGER = ("127.0.0.1", 5070), ("127.0.0.9", 5070)


class Link:
    def __init__(self, name="udp", phones=True):
        self.journal, self.now = Journal(), 1000.0
        self.sorter = SipSorter(exchange(phones=phones), name, self.journal)

    def __call__(self, octets, source=PBX):
        """The group that gets it, the status that answers it, or None."""
        for outcome in self.sorter.sort(octets, *source, self.now):
            self.last = outcome
            return outcome.group if isinstance(outcome, Delivery) else int(outcome.octets[8:11])
        return None

    def passes(self, octets, sources):
        return sum(self(octets, source) is not None for source in sources)


@pytest.mark.parametrize(
    ("source", "group"),
    [
        (PBX, "pbx"),
        (("127.0.0.1", 5071), "phones"),
        (("127.0.0.2", 1), "host"),
        (("127.0.0.2", 5080), "narrow"),
        (("127.1.9.9", 1), "host"),
        (("127.1.2.9", 1), "narrow"),
        (("::1", 5070), "host"),
        (("::2", 5070), "phones"),
        (("127.0.0.3", 5060), "phones"),
    ],
)
def test_a_new_request_goes_by_its_most_specific_source(source, group):
    link = Link()
    assert link(request("CANCEL"), source) == link(request(), source) == group
    assert link.last.mail == Packet("udp", *source, request(), 1000.0)


def test_on_a_stream_the_via_gives_the_port():
    link = Link("tcp")
    assert link(request(), ("127.0.0.1", 40_000)) == "pbx"
    assert link(request(via="elsewhere.invalid"), ("127.0.0.3", 40_000)) == "streamed"
    assert link(request(via="127.0.0.1:5070"), ("127.0.0.9", 40_000)) == "phones"


def test_a_named_peer_is_known_by_its_latest_addresses():
    link = Link(phones=False)
    assert link.sorter.names == ["carrier.invalid"] and link(request(), ("127.0.0.7", 5090)) == 403
    link.sorter.resolved("carrier.invalid", ["127.0.0.7", "127.0.0.8"])
    assert link(request(), ("127.0.0.7", 5090)) == link(request(), ("127.0.0.8", 5090)) == "named"
    link.sorter.resolved("carrier.invalid", ["127.0.0.8"])
    assert link(request(), ("127.0.0.7", 5090)) == 403


def test_our_token_sorts_from_any_address():
    link = Link()
    for octets in (response(branch("host")), *(request(each, to_tag=tag("host")) for each in ("BYE", "ACK", "CANCEL"))):
        assert link(octets) == link(octets, STRANGER) == "host"
    assert link(request("BYE", to_tag="unknown")) == link(request("BYE", to_tag=tag("streamed"))) == 481
    assert link(request("ACK", to_tag="unknown")) is link(response("z9hG4bKunknown")) is None


def test_a_register_goes_to_the_phones_even_from_a_trunk():
    assert Link()(request("REGISTER")) == Link()(request("REGISTER", to_tag="old")) == "phones"
    assert Link(phones=False)(request("REGISTER")) == "pbx"


def test_a_stranger_is_refused_the_same_way_each_time_and_its_ack_ends_here():
    link = Link(phones=False)
    assert link(request(), ("127.0.0.9", 9)) == 403
    first, refusal = link.last, sip.parse(link.last.octets)
    assert first[:2] == STRANGER and "127.0.0.9:9" in refusal.get("warning")
    assert link(request(), ("127.0.0.9", 9)) and link.last == first
    assert link(request("ACK", to_tag=refusal.recipient.tag), STRANGER) is link(request("ACK"), STRANGER) is None


def test_what_is_wrong_is_answered_if_it_can_be_and_is_counted():
    link = Link()
    assert link(request().replace(b"1 INVITE", b"one")) == 400 and b"CSeq cannot be read" in link.last.octets
    assert link(request("ACK").replace(b"1 ACK", b"one")) is link(b"\x16\x03\x01") is None
    assert link(request(via="h" + ",a" * 5000)) is None, "the answer would be several times as long"
    assert link.journal.counts == {"malformed": 4}


def test_a_keep_alive_is_answered_only_on_a_stream():
    datagrams, stream = Link(), Link("tcp")
    assert datagrams(b"\r\n\r\n") is stream(b"\r\n") is None and not datagrams.journal.counts
    assert stream.sorter.sort(b"\r\n\r\n", *PBX, 0.0) == (Reply(*PBX, b"\r\n"),)


@pytest.mark.parametrize("phones", [True, False])
def test_a_flood_is_cut_to_its_rate_and_starves_no_neighbour(phones):
    link = Link(phones=phones)
    assert link.passes(request(), [STRANGER] * 300) == limits.FROM_A_PORT * BURST
    assert link(request(), ("127.0.0.9", 5071)) and link.passes(request(), [PBX] * 300) == 300
    link.now += 0.5
    assert link.passes(request(), [STRANGER] * 100) == limits.FROM_A_PORT / 2
    assert link.journal.counts["rate_limited"] == 150


def test_a_flood_from_many_sources_does_not_starve_a_registered_phone(monkeypatch):
    monkeypatch.setattr(limits, "FROM_A_HOST", 10)
    monkeypatch.setattr(limits, "FROM_ALL", 30)
    link = Link()
    link.sorter.sending(Send(*STRANGER, response("b", method="REGISTER"), 0.0))
    link.sorter.sending(Send("127.0.0.9", 999, response("b", "401 Unauthorized", "REGISTER"), 0.0))
    assert link.passes(request(), (("127.0.0.9", port) for port in range(1, 100))) == 20
    assert link.passes(request(), ((f"127.9.0.{host}", 1) for host in range(100))) == 40
    assert link(request(), STRANGER) == "phones" and link(request(), ("127.0.0.9", 999)) is None


def test_a_guessed_token_does_not_lift_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "IN_DIALOG_FROM_A_PORT", 5)
    link, bye = Link(), request("BYE", to_tag=tag("pbx"))
    assert (link.passes(bye, [STRANGER] * 30), link.passes(bye, [PBX] * 30)) == (10, 30)


def test_an_allowance_forgets_the_quietest_source_and_never_a_flooding_one(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_SOURCES", 3)
    one = Allowance(1)
    assert [one.admits("quiet", 0.0) for _ in range(3)] == [True, True, False]
    assert sum(one.admits(other, 0.0) and one.admits("flood", 0.0) for other in range(10)) == 2
    assert one.admits("quiet", 0.0)


def test_without_the_store_only_a_new_invite_is_refused():
    link = Link()
    assert link(request(call="earlier")) == "pbx"
    link.sorter.store_away = True
    assert link(request()) == 503 and link(request(call="earlier")) is None
    assert link(request(to_tag=tag("pbx"))) == link(request("CANCEL", call="earlier")) == "pbx"


def test_only_a_request_of_ours_goes_back_as_undeliverable():
    back = Link().sorter.undeliverable
    for octets in (ours("host"), ours("host", body=bytes(20_000))):
        assert back(octets, "refused") == (Delivery("host", Undeliverable(octets, "refused")),)
    assert back(response(branch("host")), "refused") == back(b"\r\n", "refused") == ()
