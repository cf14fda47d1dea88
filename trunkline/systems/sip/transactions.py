"""Requests and responses, and their retransmission over UDP (RFC 3261 §17)."""

import re
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from trunkline.calls.clock import NEVER
from trunkline.systems.sip.stored import Channel, Client, Hop, Server, Transaction
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire import Malformed, sip
from trunkline.wire.sip import Headers, Request, Response, body, digest, fields, message
from trunkline.wire.sip.body import Body

ALLOW = "Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO, REFER, NOTIFY"
SUPPORTED = "Supported", "100rel, timer"
MAX_FORWARDS = "Max-Forwards", "70"
_CREDENTIALS = {401: ("www-authenticate", "Authorization"), 407: ("proxy-authenticate", "Proxy-Authorization")}
#: A proxy and the far end may each challenge, and a nonce may go stale.
MOST_CHALLENGES = 3
#: Requests of ours that may wait in one dialog, past which the far end can make us start no other.
_MOST_PENDING = 8


class Arrival(NamedTuple):
    """A request, and where it came from."""

    request: Request
    source: Hop
    body: Body

    @property
    def key(self) -> tuple[str, str, int, str]:
        request = self.request
        return request.via.branch, request.call_id, request.cseq, request.method


def repeat(trunk: Trunk, transaction: Transaction, octets: bytes, *, always: bool = False) -> None:
    """Send it now, and again until it is answered. `always` is for what a proxy may pass on by UDP (§13.3.1.4)."""
    now, first = trunk.turn.now, trunk.durations["T1"]
    transaction.octets, transaction.interval, transaction.give_up_at = octets, first, now + trunk.lifetime
    transaction.repeat_at = now + first if always or not trunk.streams(transaction.hop) else NEVER
    trunk.send(transaction.hop, octets)


def retransmit(trunk: Trunk, transaction: Transaction) -> None:
    capped = not (isinstance(transaction, Client) and transaction.method == "INVITE")
    transaction.interval = min(2 * transaction.interval, trunk.durations["T2"] if capped else NEVER)
    transaction.repeat_at = trunk.turn.now + transaction.interval
    trunk.turn.count("retransmissions")
    trunk.send(transaction.hop, transaction.octets)


def settle(transaction: Transaction) -> None:
    transaction.repeat_at = transaction.give_up_at = NEVER


# As a server


def _way_back(trunk: Trunk, arrival: Arrival) -> Hop:
    source, stream = arrival.source, trunk.streams(arrival.source)
    port = message.reply_port(arrival.request, source.port, stream=stream)
    return Hop(source.link, source.host, port, 0 if trunk.group.phones else arrival.request.via.port or 5060)


def serve(trunk: Trunk, arrival: Arrival) -> Server:
    request, source = arrival.request, arrival.source
    head = message.echoed(request, source.host, source.port)
    return Server(request.method, request.cseq, request.via.branch, _way_back(trunk, arrival), head=head)


def respond(server: Server, status: int, headers: Headers = (), sdp: bytes = b"", isup: bytes = b"") -> bytes:
    described, content = body.write(sdp, isup)
    server.status = status
    headers = [*server.head, *headers, *(server.on_success if 200 <= status < 300 else ()), *described]
    return sip.encode(message.status_line(status), headers, content)


def provisional(trunk: Trunk, server: Server, octets: bytes) -> None:
    server.octets = octets
    trunk.send(server.hop, octets)


def conclude(
    trunk: Trunk,
    channel: Channel,
    server: Server,
    status: int,
    headers: Headers = (),
    sdp: bytes = b"",
    isup: bytes = b"",
) -> None:
    """The final response to a request that has had to wait for it."""
    octets = respond(server, status, headers, sdp, isup)
    if server.method == "INVITE":
        repeat(trunk, server, octets, always=status < 300)
    else:
        channel.update = None if channel.update is server else channel.update
        trunk.send(server.hop, octets)
        trunk.remember((server.branch, channel.call_id, server.cseq, server.method), server.hop, octets)


def answer(
    trunk: Trunk,
    arrival: Arrival,
    status: int,
    headers: Headers = (),
    sdp: bytes = b"",
    isup: bytes = b"",
    *,
    keep: bool = True,
) -> None:
    """The final response, at once. A stranger's request is not worth our memory: `keep` is false."""
    server = serve(trunk, arrival)
    if not arrival.request.recipient.tag:
        server.head[-1] = "To", f"{server.head[-1][1]};tag={trunk.keyed(str(arrival.key))}"
    octets = respond(server, status, headers, sdp, isup)
    trunk.send(server.hop, octets)
    if keep:
        trunk.remember(arrival.key, server.hop, octets)


def retry_after(trunk: Trunk) -> list[tuple[str, str]]:
    """§14.2."""
    return [("Retry-After", str(1 + int(trunk.draw(), 16) % 9))]


def refuse(trunk: Trunk, arrival: Arrival, status: int, why: str, headers: Headers = (), *, keep: bool = True) -> None:
    trunk.turn.count("challenges" if status == 401 else "requests_refused")
    answer(trunk, arrival, status, [message.warning(why), *headers], keep=keep)


# As a client


def crowded(channel: Channel) -> bool:
    return len(channel.clients) >= _MOST_PENDING


def _next_hop(trunk: Trunk, channel: Channel) -> Hop:
    """§12.2.1.1. A connection that we have to that host is used again."""
    hop = channel.hop
    if channel.pinned or not channel.remote_tag:
        return hop
    with suppress(Malformed):
        uri = fields.uri(fields.address(channel.routes[0]).uri if channel.routes else channel.target)
        port = uri.port or default_port(trunk, hop.link)
        if uri.host:
            return Hop(hop.link, uri.host, hop.port if trunk.streams(hop) and uri.host == hop.host else port, port)
    return hop


def default_port(trunk: Trunk, link: str) -> int:
    return 5061 if trunk.link(link).transport == "tls" else 5060


def via(trunk: Trunk, hop: Hop, branch: str) -> tuple[str, str]:
    return "Via", f"SIP/2.0/{trunk.link(hop.link).transport.upper()} {trunk.address(hop)};branch={branch};rport"


def _write(trunk: Trunk, channel: Channel, transaction: Transaction, headers: Headers, content: bytes) -> bytes:
    uri, routes = channel.target, channel.routes
    with suppress(Malformed):
        if routes and "lr" not in fields.uri(strict := fields.address(routes[0]).uri).parameters:
            uri, routes = strict, [*routes[1:], f"<{uri}>"]
    headers = list(headers)
    dialog = [("From", channel.local), ("To", channel.remote), ("Call-ID", channel.call_id)]
    head = [via(trunk, transaction.hop, transaction.branch), *(("Route", route) for route in routes), *dialog]
    head.append(("CSeq", f"{transaction.cseq} {transaction.method}"))
    if all(name != MAX_FORWARDS[0] for name, _ in headers):
        head.append(MAX_FORWARDS)
    return sip.encode(f"{transaction.method} {uri} {message.VERSION}", head + headers, content)


def request(
    trunk: Trunk,
    channel: Channel,
    method: str,
    headers: Headers = (),
    sdp: bytes = b"",
    isup: bytes = b"",
    other: bytes = b"",
) -> Client:
    """`other` is a body whose type is among the headers."""
    channel.our_cseq += 1
    client = Client(method, channel.our_cseq, trunk.new_branch(channel.token), _next_hop(trunk, channel))
    described, content = body.write(sdp, isup)
    repeat(trunk, client, _write(trunk, channel, client, [*headers, *described], content or other))
    channel.clients.append(client)
    return client


def acknowledge(trunk: Trunk, channel: Channel, cseq: int, sdp: bytes = b"") -> None:
    """Of a 2xx (§13.2.2.4)."""
    channel.ack = ack = Transaction("ACK", cseq, trunk.new_branch(channel.token), _next_hop(trunk, channel))
    ack.octets, channel.ack_due = _write(trunk, channel, ack, *body.write(sdp)), 0
    trunk.send(ack.hop, ack.octets)


def _beside(invite: Client, method: str, to: str = "", headers: Headers = ()) -> bytes:
    """CANCEL, and the ACK of a failure, belong to the INVITE's own transaction (§9.1, §17.1.1.3)."""
    start, _, rest = message.split_head(invite.octets)[0].partition("\n")
    sent = message.read_fields(rest)
    head = [(name, value) for name in ("Via", "Route", "From", "Call-ID") for value in sent.get(name.lower(), ())]
    head += ("To", to or sent["to"][0]), ("CSeq", f"{invite.cseq} {method}"), MAX_FORWARDS
    return sip.encode(method + start.removeprefix("INVITE"), [*head, *headers])


def cancel(trunk: Trunk, channel: Channel, invite: Client, headers: Headers) -> None:
    client = Client("CANCEL", invite.cseq, invite.branch, invite.hop)
    repeat(trunk, client, _beside(invite, "CANCEL", "", headers))
    channel.clients.append(client)
    invite.give_up_at = trunk.turn.now + trunk.lifetime


def match(trunk: Trunk, channel: Channel, response: Response) -> Client | None:
    """The transaction that a response belongs to, brought up to date. A final response ends it."""
    branch, method = response.via.branch, response.method
    client = next((each for each in channel.clients if each.branch == branch and each.method == method), None)
    if client is None:
        return None
    if response.status >= 200:
        channel.clients.remove(client)
        if method == "INVITE" and response.status >= 300:
            ack = _beside(client, "ACK", response.get("to"))
            trunk.send(client.hop, ack)
            trunk.remember(branch, client.hop, ack)
    elif method == "INVITE":
        client.repeat_at = NEVER
    else:
        client.interval = trunk.durations["T2"]
    return client


def meet_challenge(trunk: Trunk, channel: Channel, client: Client, response: Response) -> bool:
    """Send the request again with our credentials (§22.2, §22.3). False if it is no challenge that we can meet."""
    username, password = trunk.group.username, trunk.group.password
    if response.status not in _CREDENTIALS or not (username and password) or channel.stranger:
        return False
    if not channel.leg and client.method not in ("BYE", "NOTIFY"):  # it would follow our BYE
        return False
    field, ours = _CREDENTIALS[response.status]
    head, _, content = client.octets.partition(b"\r\n\r\n")
    start, *lines = head.decode("latin-1").split("\r\n")
    refused = any(line.startswith(f"{ours}:") for line in lines)
    challenges = [digest.read(each) for each in response.fields.get(field, ())]
    usable = (each for each in challenges if not refused or each.get("stale", "").lower() == "true")
    given = (
        digest.credentials(each, username, password, client.method, start.split()[1], trunk.draw()) for each in usable
    )
    if (
        client.method == "CANCEL"
        or client.challenges >= MOST_CHALLENGES
        or not (proof := next(filter(None, given), ""))
    ):
        return False
    channel.our_cseq += 1
    again = replace(client, cseq=channel.our_cseq, branch=trunk.new_branch(channel.token), proceeding=False)
    again.challenges += 1
    kept = (line.partition(": ")[::2] for line in lines if not re.match(f"(Via|CSeq|Content-Length|{ours}):", line))
    headers = [via(trunk, again.hop, again.branch), *kept, ("CSeq", f"{again.cseq} {again.method}"), (ours, proof)]
    repeat(trunk, again, sip.encode(start, headers, content))
    channel.clients.append(again)
    return True
