"""Sorting SIP messages to trunk groups: by our token in a branch or a tag, or else by where they come from.

A trunk's peer is never limited. Everybody else is, so that a flood reaches no trunk group in full. A phone that
has registered draws on its own allowance alone, and strangers cannot use that up.
"""

from collections import OrderedDict
from collections.abc import Collection, Hashable
from zlib import crc32

from trunkline.calls.turn import Journal
from trunkline.config import Config
from trunkline.links.allowance import MOST_SOURCES, Allowance
from trunkline.links.packets import Delivery, PacketSorter, Reply
from trunkline.links.sip_peers import Peers
from trunkline.mail import Packet, Send, Undeliverable
from trunkline.wire import Malformed, sip
from trunkline.wire.sip import tokens
from trunkline.wire.sip.fields import host_and_port
from trunkline.wire.sip.message import BadRequest, reply_port, warning

#: New requests a second from those who are no trunk: from one port, from one host, and from all.
FROM_A_PORT, FROM_A_HOST, FROM_ALL = 100, 500, 2_000
#: Their messages with a token of ours. A trunk's calls may go on from any address, so this is wider.
IN_DIALOG_FROM_A_PORT, IN_DIALOG_FROM_ALL = 2_000, 5_000
#: A source can be forged, so our own answer is never much longer than its request.
_MOST_GROWTH = 512

Sorted = tuple[Delivery | Reply, ...]


class _Recent:
    """A set that forgets its oldest."""

    def __init__(self) -> None:
        self._members: OrderedDict[Hashable, None] = OrderedDict()

    def add(self, member: Hashable) -> None:
        self._members[member] = None
        self._members.move_to_end(member)
        if len(self._members) > MOST_SOURCES:
            self._members.popitem(last=False)

    def __contains__(self, member: Hashable) -> bool:
        return member in self._members


class SipSorter(PacketSorter):
    def __init__(self, config: Config, link: str, journal: Journal) -> None:
        transport = next(each.transport for each in config.sip_links if each.name == link)
        served = [group for group in config.sip_groups if group.link in (None, link)]
        self._link, self._journal, self._stream = link, journal, transport != "udp"
        self._usual_port = 5061 if transport == "tls" else 5060
        self._by_key = {tokens.group_key(group.name): group.name for group in served}
        self._phones = next((group.name for group in served if group.phones), None)
        self._peers = Peers(served)
        self.groups, self.names = list(self._by_key.values()), self._peers.names
        self._ports, self._hosts, self._all = map(Allowance, (FROM_A_PORT, FROM_A_HOST, FROM_ALL))
        self._dialog_ports, self._dialogs = Allowance(IN_DIALOG_FROM_A_PORT), Allowance(IN_DIALOG_FROM_ALL)
        self._registered, self._invites = _Recent(), _Recent()

    def carry_on(self, before: PacketSorter) -> None:
        super().carry_on(before)
        assert isinstance(before, SipSorter)
        self._registered, self._invites = before._registered, before._invites

    def resolved(self, name: str, addresses: Collection[str]) -> None:
        self._peers.resolved(name, addresses)

    def sending(self, send: Send) -> None:
        if send.octets.startswith(b"SIP/2.0 200") and b" REGISTER\r\n" in send.octets:
            self._registered.add((send.host, send.port))

    def undeliverable(self, octets: bytes, reason: str) -> tuple[Delivery, ...]:
        try:
            message = sip.parse(octets)
        except BadRequest as error:  # ours may be over the limit for what we take
            message = error.request
        except Malformed:
            return ()
        group = self._by_key.get(tokens.group_of(message.via.branch))
        return (Delivery(group, Undeliverable(octets, reason)),) if group and isinstance(message, sip.Request) else ()

    def sort(self, octets: bytes, host: str, port: int, now: float) -> Sorted:
        if not octets.strip(b"\r\n\0 "):  # a keep-alive (RFC 5626 §3.5.1)
            return (Reply(host, port, b"\r\n"),) if self._stream and octets == b"\r\n\r\n" else ()
        packet = Packet(self._link, host, port, octets, now)
        try:
            message = sip.parse(octets)
        except Malformed as error:
            self._journal.note("malformed", f"a message from {host_and_port(host, port)} is wrong: {error}")
            if isinstance(error, BadRequest) and (self._trunk(error.request, packet) or self._admits(packet)):
                return self._answer(error.request, packet, error.status, str(error))
            return ()
        trunk = self._trunk(message, packet)
        if isinstance(message, sip.Response):
            return self._by_token(message, message.via.branch, packet, trunk)
        if message.recipient.tag and message.method not in ("REGISTER", "CANCEL"):
            return self._by_token(message, message.recipient.tag, packet, trunk)
        if message.method == "CANCEL" and tokens.group_of(message.recipient.tag) in self._by_key:  # of a re-INVITE
            return self._by_token(message, message.recipient.tag, packet, trunk)
        return self._new(message, packet, None if message.method == "REGISTER" and self._phones else trunk)

    def _trunk(self, message: sip.Message, packet: Packet) -> str | None:
        if self._stream and isinstance(message, sip.Request):  # a connection comes from any port
            return self._peers.group(packet.host, message.via.port or self._usual_port, packet.port)
        return self._peers.group(packet.host, packet.port)

    def _by_token(self, message: sip.Request | sip.Response, token: str, packet: Packet, trunk: str | None) -> Sorted:
        if group := self._by_key.get(tokens.group_of(token)):
            return (Delivery(group, packet),) if trunk or self._admits_in_dialog(packet) else ()
        if isinstance(message, sip.Response):
            self._journal.count("stray_responses")
        elif message.method != "ACK" and (trunk or self._admits(packet)):
            self._journal.count("stray_requests")
            return self._answer(message, packet, 481, "the To tag is not one of ours")
        return ()

    def _new(self, request: sip.Request, packet: Packet, trunk: str | None) -> Sorted:
        if not trunk and not self._admits(packet):
            return ()
        if not (group := trunk or self._phones):
            source = host_and_port(packet.host, packet.port)
            self._journal.note("strangers", f"a request from {source} is refused: no trunk group has that address")
            return self._answer(request, packet, 403, f"no trunk group has the address {source}")
        if request.method == "INVITE":
            # The group will set up a call that it has been given, so a repeat of that one must not be refused.
            transaction = hash((request.call_id, request.cseq, request.via.branch))
            if self.store_away:
                if transaction in self._invites:
                    return ()
                self._journal.count("refused_for_store")
                return self._answer(request, packet, 503, "the exchange's store is away")
            self._invites.add(transaction)
        return (Delivery(group, packet),)

    def _admits(self, packet: Packet) -> bool:
        source, now = (packet.host, packet.port), packet.when
        shared = ((self._hosts, packet.host), (self._all, None)) if source not in self._registered else ()
        within = self._ports.admits(source, now) and all(allowance.admits(key, now) for allowance, key in shared)
        return within or self._limited(packet)

    def _admits_in_dialog(self, packet: Packet) -> bool:
        source, now = (packet.host, packet.port), packet.when
        within = self._dialog_ports.admits(source, now)
        return (within and (source in self._registered or self._dialogs.admits(None, now))) or self._limited(packet)

    def _limited(self, packet: Packet) -> bool:
        text = f"messages from {host_and_port(packet.host, packet.port)} are over the limit, and are dropped"
        self._journal.note("rate_limited", text)
        return False

    def _answer(self, request: sip.Request, packet: Packet, status: int, why: str) -> Sorted:
        if request.method == "ACK":
            return ()
        # A repeat gets the same tag (RFC 3261 §8.2.7). It names no group, so the ACK ends here.
        tag = f"x{crc32((request.get('call-id') + request.via.branch).encode()):08x}"
        octets = sip.respond(request, packet.host, packet.port, status, tag, [warning(why)])
        if len(octets) > len(packet.octets) + _MOST_GROWTH:
            return ()
        return (Reply(packet.host, reply_port(request, packet.port, stream=self._stream), octets),)
