"""A media gateway in memory. It obeys commands as RFC 3435 says, unless a script has it refuse them or go quiet."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from trunkline import mail
from trunkline.calls.turn import Journal
from trunkline.config.gateways import GatewayLink
from trunkline.lab.exchange import Exchange
from trunkline.links.mgcp import GatewaySorter
from trunkline.links.packets import Reply
from trunkline.wire import mgcp
from trunkline.wire.mgcp import Code, Command, Response

_PAYLOADS = {"PCMU": b"0", "PCMA": b"8"}


@dataclass(slots=True)
class HeldConnection:
    endpoint: str
    port: int
    mode: str = ""
    options: str = ""
    remote: bytes = b""
    payloads: bytes = b"8"

    def negotiate(self, remote: bytes) -> None:
        """§2.6: the codecs of its options, less those that a description in the same command lacks."""
        names = self.options.removeprefix("a:").partition(",")[0].split(";")
        listed = re.search(rb"RTP/AVP (.*)", remote)
        ours = [_PAYLOADS.get(name, b"96") for name in names]
        self.payloads = b" ".join([each for each in ours if not listed or each in listed[1].split()] or ours)
        self.remote = remote or self.remote

    def description(self) -> bytes:
        head = b"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
        return head + b"m=audio %d RTP/AVP %s\r\n" % (self.port, self.payloads)


class Gateway:
    def __init__(self, exchange: Exchange, link: str, settle: Callable[[], object]) -> None:
        settings = exchange.config.any_link(link)
        assert isinstance(settings, GatewayLink)
        self._exchange, self._link, self._address, self._settle = exchange, link, settings.gateway, settle
        self.journal = Journal()
        self._sorter = GatewaySorter(exchange.config, link, self.journal)
        #: By their ids.
        self.connections: dict[str, HeldConnection] = {}
        #: The endpoints that are looped back, and those that send the check tone, each with its request's id.
        self.loops: set[str] = set()
        self.tones: dict[str, str] = {}
        #: Every command that has come, repeats too, and every response to its own.
        self.commands: list[Command] = []
        self.responses: list[Response] = []
        #: While it is deaf it does nothing with a command. While it is mute it obeys, and its response is lost.
        self.deaf = self.mute = False
        #: Whether AUEP lists an endpoint's connections.
        self.lists = True
        self._refusals: dict[str, deque[int]] = {}
        self._history: dict[int, Response] = {}
        self._numbers, self._now = count(1), 0.0

    # As a script sees it

    def refuses(self, verb: str, *codes: int) -> None:
        """The next commands of this kind get these codes."""
        self._refusals.setdefault(verb, deque()).extend(codes)

    def relents(self) -> None:
        self._refusals.clear()

    def restarts(self, endpoints: str, method: str) -> None:
        """Send RSIP, and forget what such a restart loses."""
        if method in ("forced", "restart"):
            lost = partial(mgcp.covers, endpoints)
            self.connections = {name: each for name, each in self.connections.items() if not lost(each.endpoint)}
            self.loops -= set(filter(lost, self.loops))
        self.says("RSIP", endpoints, RM=method)

    def on(self, endpoint: str) -> list[HeldConnection]:
        return [each for each in self.connections.values() if each.endpoint == endpoint]

    def take(self, *verbs: str) -> list[Command]:
        """The commands of these kinds since the last taking. The rest are forgotten."""
        commands, self.commands = self.commands, []
        return [command for command in commands if command.verb in verbs]

    def says(self, verb: str, endpoint: str, **parameters: str) -> Command:
        command = Command(verb, next(self._numbers), endpoint, parameters)
        self.sends(command)
        return command

    def sends(self, *messages: Command | Response, host: str | None = None) -> None:
        """In one datagram."""
        self._deliver(b".\r\n".join(map(mgcp.encode, messages)), host or self._address.host)
        self._settle()

    # As the network sees it

    def step(self, now: float) -> bool:
        self._now, outbox = now, self._exchange.outboxes.pop(self._link, [])
        for send in outbox:
            message = mgcp.decode(send.octets)
            if isinstance(message, Response):
                self.responses.append(message)
                continue
            self.commands.append(message)
            if not self.deaf and message.transaction not in self._history:
                self._history[message.transaction] = self._obey(message)
            if not (self.deaf or self.mute):
                self._deliver(mgcp.encode(self._history[message.transaction]), self._address.host)
        return bool(outbox)

    def _deliver(self, datagram: bytes, host: str) -> None:
        for item in self._sorter.sort(datagram, host, self._address.port, self._now):
            if not isinstance(item, Reply):
                self._exchange.mailboxes[item.group] += mail.pack([item.mail])
            elif isinstance(response := mgcp.decode(item.octets), Response):
                self.responses.append(response)

    def _obey(self, command: Command) -> Response:
        given, number = command.parameters, command.transaction
        if refusals := self._refusals.get(command.verb):
            return Response(refusals.popleft(), number, {})
        here = [name for name, each in self.connections.items() if each.endpoint == command.endpoint]
        if "I" in given and given["I"] not in here:
            return Response(Code.UNKNOWN_CONNECTION, number, {})
        if command.verb == "DLCX":
            for name in [given["I"]] if "I" in given else here:
                del self.connections[name]
            return Response(Code.DELETED, number, {})
        if command.verb == "RQNT":
            self._signal(command.endpoint, given["X"], given["S"].split(", "))
        if command.verb not in ("CRCX", "MDCX"):
            known = {"S": "T/lb" * (command.endpoint in self.loops)} | ({"I": ", ".join(here)} if self.lists else {})
            asked = mgcp.items(given.get("F", ""))
            return Response(Code.OK, number, {name: known[name] for name in asked if name in known})
        serial = next(self._numbers)
        name = given.get("I", f"{serial:X}")
        connection = self.connections.setdefault(name, HeldConnection(command.endpoint, 4000 + 2 * (serial % 30_000)))
        connection.mode, connection.options = given["M"], given.get("L", connection.options)
        if "L" in given or command.sdp:
            connection.negotiate(command.sdp)
        return Response(Code.OK, number, {} if "I" in given else {"I": name}, connection.description())

    def _signal(self, endpoint: str, request: str, signals: list[str]) -> None:
        self.tones.pop(endpoint, None)
        if "T/co1" in signals:
            self.tones[endpoint] = request
        if "T/lb" in signals:
            self.loops.add(endpoint)
        elif "T/lb(-)" in signals:
            self.loops.discard(endpoint)
