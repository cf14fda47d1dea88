"""A media gateway in memory. It obeys commands as RFC 3435 says, unless a script has it refuse them or go quiet."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from trunkline import mail
from trunkline.calls.turn import Journal
from trunkline.config.gateways import GatewayLink
from trunkline.lab.exchange import Exchange
from trunkline.links.mgcp import GatewaySorter
from trunkline.links.packets import Reply
from trunkline.wire import mgcp
from trunkline.wire.mgcp import Code, Command, Response


@dataclass(slots=True)
class HeldConnection:
    endpoint: str
    port: int
    mode: str = ""
    options: str = ""
    remote: bytes = b""

    def description(self) -> bytes:
        payload = 0 if self.options.startswith("a:PCMU") else 8
        head = b"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
        return head + b"m=audio %d RTP/AVP %d\r\n" % (self.port, payload)


class Gateway:
    def __init__(self, exchange: Exchange, link: str, settle: Callable[[], object]) -> None:
        settings = exchange.config.any_link(link)
        assert isinstance(settings, GatewayLink)
        self._exchange, self._link, self._address, self._settle = exchange, link, settings.gateway, settle
        self.journal = Journal()
        self._sorter = GatewaySorter(exchange.config, link, self.journal)
        #: By their ids.
        self.connections: dict[str, HeldConnection] = {}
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
        if command.verb not in ("CRCX", "MDCX"):
            return Response(Code.OK, number, {"I": ", ".join(here)} if self.lists and given.get("F") == "I" else {})
        serial = next(self._numbers)
        name = given.get("I", f"{serial:X}")
        connection = self.connections.setdefault(name, HeldConnection(command.endpoint, 4000 + 2 * (serial % 30_000)))
        connection.mode, connection.options = given["M"], given.get("L", connection.options)
        connection.remote = command.sdp or connection.remote
        return Response(Code.OK, number, {} if "I" in given else {"I": name}, connection.description())
