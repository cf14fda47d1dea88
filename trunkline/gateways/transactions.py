"""Commands to a gateway over UDP: their ids, and their repeats until a response comes (RFC 3435 §3.5)."""

from zlib import crc32

from trunkline.calls.history import NO_CIRCUIT, Kind
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit
from trunkline.circuits.endpoint import Connection, Endpoint, Purpose, Transaction
from trunkline.config.model import Config, TrunkGroup
from trunkline.config.values import Address
from trunkline.gateways.roster import Roster
from trunkline.mail import Packet, Send
from trunkline.wire import mgcp
from trunkline.wire.mgcp import Command, Response

_VERBS = {
    Purpose.CREATE: "CRCX",
    Purpose.MODIFY: "MDCX",
    Purpose.SIGNAL: "RQNT",
    **dict.fromkeys((Purpose.DELETE, Purpose.DELETE_STRAY, Purpose.SWEEP), "DLCX"),
    **dict.fromkeys((Purpose.AUDIT, Purpose.HEARTBEAT), "AUEP"),
}
#: Serial numbers never fall behind this many for each second of the clock, so they go on even if the store is lost.
_SERIALS_A_SECOND = 1000
#: A burst takes them ahead of the clock, so an owner that cannot know by how much starts this many seconds on.
_LEAP = 60


class Transactions:
    def __init__(
        self, config: Config, group: TrunkGroup, gateway: Address, roster: Roster, bank: Bank, turn: Turn
    ) -> None:
        self._group, self._gateway, self._roster, self._turn = group.name, gateway, roster, turn
        seconds = group.durations()
        self._first, self._longest = seconds["mgcp_repeat"], seconds["mgcp_longest"]
        self._patience = seconds["mgcp_silence"]
        # osmo-mgw tells a repeat by its id alone, whoever sent it, so exchanges must not count in step.
        self._offset = crc32(f"{config.exchange.name} {config.exchange.point_code}".encode())
        stored = [(circuit, circuit.endpoint) for circuit in bank.circuits.values() if circuit.endpoint]
        self._serial = max((endpoint.serial for _, endpoint in stored), default=0)
        self._open = {endpoint.transaction.id: circuit for circuit, endpoint in stored if endpoint.transaction}
        self._outbox: list[Send] = []

    def serial(self, endpoint: Endpoint) -> int:
        endpoint.serial = self._serial = max(self._serial + 1, int(self._turn.now * _SERIALS_A_SECOND))
        return self._serial

    def leap(self) -> None:
        self._serial = max(self._serial, int((self._turn.now + _LEAP) * _SERIALS_A_SECOND))

    def _next_id(self, circuit: Circuit, endpoint: Endpoint) -> int:
        number = self._roster.transaction(self._group, self.serial(endpoint) + self._offset)
        self._open[number] = circuit
        return number

    def begin(
        self,
        circuit: Circuit,
        purpose: Purpose,
        parameters: dict[str, str],
        outcome: Connection | None = None,
        *,
        sdp: bytes = b"",
        name: str = "",
    ) -> None:
        endpoint = circuit.endpoint
        assert endpoint and not endpoint.transaction
        number = self._next_id(circuit, endpoint)
        octets = mgcp.encode(Command(_VERBS[purpose], number, name or endpoint.name, parameters, sdp))
        endpoint.transaction = Transaction(purpose, number, octets, outcome, 0.0, self._first)
        self._turn.count("gateway_commands")
        self._send(endpoint.transaction)

    def _send(self, transaction: Transaction) -> None:
        now, (_, host, port, _) = self._turn.now, self._gateway
        transaction.repeat_at = now + min(transaction.interval, self._patience - transaction.waited)
        self._outbox.append(Send(host, port, transaction.octets, now + self._longest))
        if transaction.purpose is not Purpose.HEARTBEAT:
            self._turn.history.add(self._open[transaction.id].cic, Kind.TO_GATEWAY, transaction.octets)

    def repeat(self, transaction: Transaction) -> bool:
        """False if it has had its time."""
        transaction.waited += transaction.interval
        if transaction.waited >= self._patience:
            return False
        transaction.interval = min(2 * transaction.interval, self._longest)
        self._turn.count("gateway_repeats")
        self._send(transaction)
        return True

    def wait_longer(self, transaction: Transaction) -> None:
        """§3.5.6: the gateway is at work on it, so only the final response can still get lost."""
        if not transaction.provisional:
            transaction.provisional, transaction.waited, transaction.interval = True, 0.0, self._longest
            transaction.repeat_at = self._turn.now + self._longest

    def renumber(self, circuit: Circuit, endpoint: Endpoint, transaction: Transaction) -> None:
        """Make its next repeat a new command, since under the old id the gateway would repeat its response."""
        del self._open[transaction.id]
        old, transaction.id = transaction.id, self._next_id(circuit, endpoint)
        transaction.octets = transaction.octets.replace(b" %d " % old, b" %d " % transaction.id, 1)

    def answerable(self, transaction: Transaction) -> bool:
        """False if the trunk groups have been rearranged since, so that the link would give the response to another."""
        return self._roster.sender_of(transaction.id) == self._group

    def circuit_of(self, response: Response) -> Circuit | None:
        return self._open.get(response.transaction)

    def end(self, endpoint: Endpoint) -> None:
        if endpoint.transaction:
            self._open.pop(endpoint.transaction.id, None)
            endpoint.transaction = None

    def respond(self, packet: Packet, code: int, transaction: int) -> None:
        octets = mgcp.encode(Response(code, transaction, {}))
        self._outbox.append(Send(packet.host, packet.port, octets, self._turn.now + self._longest))
        self._turn.history.add(NO_CIRCUIT, Kind.TO_GATEWAY, octets)

    def take_mail(self) -> list[Send]:
        mail, self._outbox = self._outbox, []
        return mail
