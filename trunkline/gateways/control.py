"""A trunk group's media gateway, as its turn and its legs see it."""

from collections.abc import Callable, Iterable

from trunkline.calls.clock import NEVER
from trunkline.calls.events import Call, Media, failure
from trunkline.calls.history import NO_CIRCUIT, Kind
from trunkline.calls.legs import Leg
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit
from trunkline.circuits.endpoint import Endpoint, Purpose, Service, Speech
from trunkline.circuits.supervision import Supervision
from trunkline.config.gateways import GatewayLink
from trunkline.config.model import Config, TrunkGroup
from trunkline.gateways.connections import Connections, Legs
from trunkline.gateways.negotiation import Negotiation
from trunkline.gateways.roster import Roster
from trunkline.gateways.service import Pair, Watch, with_endpoints
from trunkline.gateways.transactions import Transactions
from trunkline.mail import Device, MediaRequest, Packet, Send
from trunkline.wire import mgcp
from trunkline.wire.causes import Q850
from trunkline.wire.mgcp import Code, Command, Response

_CHECKS = (Device.TONE_TEST, Device.LOOP)


class Gateway:
    def __init__(
        self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, supervision: Supervision, legs: Legs
    ) -> None:
        media = group.media
        assert media
        link = config.any_link(media.link)
        assert isinstance(link, GatewayLink)
        self.link, self._media, self._group = link.name, media, group.name
        self._turn, self._bank, self._supervision, self._legs = turn, bank, supervision, legs
        self._roster, self._negotiation = Roster(config, link.name), Negotiation(media, turn)
        self._transactions = Transactions(config, group, link.gateway, self._roster, bank, turn)
        trunks = {each.name for each in config.ss7_groups}
        self._connections = Connections(
            self._transactions, self._negotiation, supervision, turn, legs, bridge=media.bridge, trunks=trunks
        )
        self._watch = Watch(group, bank, turn, supervision, self._transactions, self._connections)
        self.can_take, self.next_wake = self._negotiation.can_take, self._watch.next_wake
        #: Circuits whose resets no longer wait for a sweep.
        self._swept: list[Circuit] = []

    def take_over(self, doubted: Iterable[Circuit]) -> None:
        """Before any reset. `doubted` are the circuits whose stored state is missing or not believed."""
        for circuit in self._bank.circuits.values():
            if circuit.endpoint is None:
                self._bank.touch(circuit).endpoint = Endpoint(self._media.endpoint(circuit.cic), self._media.bridge)
        for circuit, endpoint in with_endpoints(doubted):
            self._transactions.leap()
            self._transactions.end(endpoint)
            self._bank.touch(circuit)
            endpoint.sweep |= self._media.bridge
        pairs = with_endpoints(self._bank.circuits.values())
        for circuit, endpoint in pairs:
            if endpoint.transaction and not self._transactions.answerable(endpoint.transaction):
                self._connections.abandon(self._bank.touch(circuit), endpoint)
        self._watch.audit(pair for pair in pairs if not pair[1].silent)

    def leave(self, endpoint: Endpoint) -> None:
        """It is no longer any circuit's."""
        self._transactions.end(endpoint)

    # What legs and operators ask

    def connect(self, circuit: Circuit, leg: Leg, call: Call) -> Speech:
        """`Legs.connected` or `Legs.release` follows."""
        assert circuit.endpoint
        circuit.endpoint.speech = speech = self._negotiation.begin(leg, call)
        return speech

    def negotiate(self, circuit: Circuit, leg: Leg, speech: Speech, media: Media) -> None:
        if not self._negotiation.hear(speech, leg, media):
            reason = f"{self._group}: the answer has nothing that the gateway can use"
            self._legs.release(circuit, failure(Q850.INCOMPATIBLE_DESTINATION, reason))

    def restore(self, circuits: list[Circuit]) -> None:
        """The operator overrules an RSIP, for a gateway whose word of its return has been missed."""
        for _, endpoint in with_endpoints(circuits):
            endpoint.service, endpoint.service_until = Service.IN, NEVER

    # What the gateway says

    def receive(self, packet: Packet, fault: Callable[[Circuit], None]) -> None:
        message = mgcp.decode(packet.octets)
        if isinstance(message, Command):
            self._turn.history.add(NO_CIRCUIT, Kind.FROM_GATEWAY, packet.octets)
            self._command(packet, message)
            return
        if "K" in message.parameters and not message.provisional:  # RFC 3435 §3.5.6
            self._transactions.respond(packet, Code.ACKNOWLEDGEMENT, message.transaction)
        if circuit := self._transactions.circuit_of(message):
            try:
                self._response(self._bank.touch(circuit), message, packet.octets)
            except Exception:
                fault(circuit)

    def _response(self, circuit: Circuit, response: Response, octets: bytes) -> None:
        endpoint = circuit.endpoint
        assert endpoint and endpoint.transaction
        transaction, held = endpoint.transaction, circuit.reset_waits
        if transaction.purpose is not Purpose.HEARTBEAT:
            self._turn.history.add(circuit.cic, Kind.FROM_GATEWAY, octets)
        self._watch.heard(heartbeat=transaction.purpose is Purpose.HEARTBEAT)
        if response.provisional:
            self._transactions.wait_longer(transaction)
            return
        self._connections.conclude(circuit, endpoint, transaction, response)
        if held and not endpoint.sweep:
            self._swept.append(circuit)
        elif endpoint.sweep and transaction.purpose is Purpose.DELETE:
            endpoint.audit = True

    def _command(self, packet: Packet, command: Command) -> None:
        self._watch.heard()
        covered, code = self._roster.covered(command.endpoint), Code.OK
        pairs = with_endpoints(self._bank.circuits[cic] for cic in covered.get(self._group, ()))
        if command.verb == "RSIP":
            code = self._watch.restart(pairs, command)
        elif command.verb == "NTFY":
            self._notified(pairs, command)
        else:
            for circuit, endpoint in pairs:
                only = command.parameters.get("I", "")
                self._connections.lost(
                    self._bank.touch(circuit), endpoint, "the gateway deleted the connection", only=only
                )
        if next(iter(covered), None) == self._group:
            self._transactions.respond(packet, code, command.transaction)

    def _notified(self, pairs: list[Pair], command: Command) -> None:
        request = command.parameters.get("X", "").upper().lstrip("0")
        events = {event.lower().rpartition("/")[2] for event in mgcp.items(command.parameters.get("O", ""))}
        for circuit, endpoint in pairs:
            if endpoint.check and request == f"{endpoint.check[1]:X}" and events & {"co1", "oc", "of"}:
                self._legs.tone(self._bank.touch(circuit), heard="co1" in events)

    # The end of a turn

    def review(self) -> None:
        """Timers, and the changes of service that call logic must hear of."""
        self._watch.expire()
        for circuit, endpoint in with_endpoints(self._bank.changed):
            transaction = endpoint.transaction
            if transaction and transaction.repeat_at <= self._turn.due and not self._transactions.repeat(transaction):
                self._watch.unanswered(circuit, transaction)
        swept, self._swept = self._swept, []
        self._supervision.send_resets(swept)
        self._watch.report(with_endpoints(self._bank.changed))

    def command(self, requests: list[MediaRequest], fault: Callable[[Circuit], None]) -> list[Send]:
        """Bring each changed endpoint nearer to what is wanted of it."""
        for request in requests:
            if (circuit := self._bank.circuits.get(request.cic)) and circuit.endpoint:
                self._switch(circuit.endpoint, request)
        for circuit, endpoint in with_endpoints(self._bank.changed):
            try:
                self._connections.advance(circuit, endpoint)
            except Exception:
                fault(circuit)
        return self._transactions.take_mail()

    def _switch(self, endpoint: Endpoint, request: MediaRequest) -> None:
        device = request.device
        if device is Device.NOTHING:
            endpoint.check, endpoint.echo = None, set()
        elif device not in _CHECKS:
            (endpoint.echo.add if request.attach else endpoint.echo.discard)(device)
        elif request.attach:
            endpoint.check = device, self._transactions.serial(endpoint)
        elif endpoint.check and endpoint.check[0] is device:
            endpoint.check = None
