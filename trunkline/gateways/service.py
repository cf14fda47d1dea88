"""Whether a gateway's endpoints can be used: the heartbeat, silence, RSIP, and the audit that follows any doubt."""

from collections.abc import Iterable
from itertools import islice

from trunkline.calls.clock import NEVER
from trunkline.calls.turn import Severity, Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.circuits.endpoint import Endpoint, Purpose, Service, Transaction
from trunkline.circuits.supervision import Supervision
from trunkline.config.model import TrunkGroup
from trunkline.config.values import format_cics
from trunkline.gateways.connections import Connections
from trunkline.gateways.transactions import Transactions
from trunkline.wire.mgcp import MOST_TRANSACTION, Code, Command

#: The audit's pace: this many endpoints, and then a pause.
_AUDITS, _PAUSE = 32, 0.1
#: For this long a gateway may repeat a command (T-HIST, RFC 3435 §3.5.1).
_HISTORY, _MOST_REMEMBERED = 30.0, 8
_METHODS = ("forced", "graceful", "cancel-graceful", "restart", "disconnected")

Pair = tuple[Circuit, Endpoint]


def with_endpoints(circuits: Iterable[Circuit]) -> list[Pair]:
    return [(circuit, circuit.endpoint) for circuit in circuits if circuit.endpoint]


class Watch:
    def __init__(
        self,
        group: TrunkGroup,
        bank: Bank,
        turn: Turn,
        supervision: Supervision,
        transactions: Transactions,
        connections: Connections,
    ) -> None:
        self._bank, self._turn, self._supervision = bank, turn, supervision
        self._transactions, self._connections = transactions, connections
        self._bridge = bool(group.media and group.media.bridge)
        self._period = group.durations()["mgcp_heartbeat"]
        self._heard_at = self._heartbeat_at = self._audit_at = 0.0
        #: The CICs that wait for the audit. It is not stored, since a new owner audits them all.
        self._unaudited: dict[int, None] = {}

    def next_wake(self) -> float:
        return min(self._heartbeat_at, self._audit_at if self._unaudited else NEVER)

    def audit(self, pairs: Iterable[Pair]) -> None:
        for circuit, endpoint in pairs:
            if endpoint.silent or endpoint.sweep or not self._bridge:  # osmo-mgw lists no connections
                self._unaudited[circuit.cic] = None

    def heard(self, *, heartbeat: bool = False) -> None:
        self._heard_at = self._turn.now
        if heartbeat:
            self.audit(pair for pair in with_endpoints(self._bank.circuits.values()) if pair[1].silent)

    def expire(self) -> None:
        now = self._turn.now
        if self._turn.due >= self._heartbeat_at:
            self._heartbeat_at = now + self._period
            self._heartbeat()
        if self._unaudited and now >= self._audit_at:
            self._audit_at = now + _PAUSE
            for cic in list(islice(self._unaudited, _AUDITS)):
                del self._unaudited[cic]
                if endpoint := self._bank.touch(self._bank.circuits[cic]).endpoint:
                    endpoint.audit = True

    def _heartbeat(self) -> None:
        pairs = with_endpoints(self._bank.circuits.values())
        if any(endpoint.transaction and endpoint.transaction.purpose is Purpose.HEARTBEAT for _, endpoint in pairs):
            return
        # One that is in service if there is any, so that a dead card does not hide a living gateway.
        free = [pair for pair in reversed(pairs) if not pair[1].transaction]
        if free:
            circuit, endpoint = min(
                free, key=lambda pair: (pair[1].silent, pair[0].phase is not Phase.IDLE, pair[1].serial)
            )
            # osmo-mgw remembers one response for each endpoint, and that may be one that the far exchange has missed.
            name = "rtpbridge/*@" + endpoint.name.partition("@")[2] if self._bridge else ""
            self._transactions.begin(self._bank.touch(circuit), Purpose.HEARTBEAT, {}, name=name)

    def unanswered(self, circuit: Circuit, transaction: Transaction) -> None:
        """If the gateway has answered others meanwhile, only this endpoint is at fault."""
        alive = self._turn.now - self._heard_at < transaction.waited / 2
        if not alive:
            self._unaudited.clear()
        for each, endpoint in with_endpoints([circuit] if alive else self._bank.circuits.values()):
            if not endpoint.silent or endpoint.transaction:
                self._connections.abandon(self._bank.touch(each), endpoint)
                endpoint.silent, endpoint.audit = True, False

    def restart(self, pairs: list[Pair], command: Command) -> Code:
        """RSIP (RFC 3435 §2.3.12)."""
        now, method, delay = self._turn.now, command.parameters.get("RM", "").lower(), command.parameters.get("RD", "")
        if method not in _METHODS:
            return Code.UNKNOWN_RESTART_METHOD
        seconds = int(delay) if delay.isdecimal() and len(delay) <= 6 else 0
        # With its method, since a gateway that has rebooted may count its transactions afresh.
        mark = _METHODS.index(method) * (MOST_TRANSACTION + 1) + command.transaction
        pairs = [pair for pair in pairs if self._is_news(pair[1], mark)]
        if pairs:
            cics = format_cics(circuit.cic for circuit, _ in pairs)
            self._turn.note("gateway_restarts", f"CIC {cics}: the gateway reports {method}", Severity.NEWS)
        for circuit, endpoint in pairs:
            self._bank.touch(circuit)
            if method == "forced" or (method == "restart" and seconds):
                endpoint.service = Service.OUT
            elif method == "graceful":
                endpoint.service = max(endpoint.service, Service.DRAINING)
            elif method != "cancel-graceful" or endpoint.service is Service.DRAINING:
                endpoint.service = Service.IN
            endpoint.service_until = now + seconds if seconds and method in ("restart", "graceful") else NEVER
        # Blocking comes first, since it ends calls without a release on each circuit.
        self.report(pairs)
        if method in ("forced", "restart"):
            for circuit, endpoint in pairs:
                endpoint.signalled = None
                self._connections.lost(circuit, endpoint, "the gateway has restarted")
        self.audit(pair for pair in pairs if method == "disconnected" or pair[1].silent)
        return Code.OK

    def _is_news(self, endpoint: Endpoint, mark: int) -> bool:
        now = self._turn.now
        recent = [each for each in endpoint.restarts if now - each[1] < _HISTORY]
        if any(earlier == mark for earlier, _ in recent):
            return False
        endpoint.restarts = [*recent, (mark, now)][-_MOST_REMEMBERED:]
        return True

    def report(self, pairs: list[Pair]) -> None:
        """Tell supervision of the endpoints that have gone out of use, or come back."""
        down, up = [], []
        for circuit, endpoint in pairs:
            if endpoint.service_until <= self._turn.due:
                endpoint.service = Service.OUT if endpoint.service is Service.DRAINING else Service.IN
                endpoint.service_until = NEVER
            spared = endpoint.service is Service.DRAINING and not endpoint.silent and circuit.phase is not Phase.IDLE
            if endpoint.unfit and not endpoint.down and not spared:
                down.append(circuit)
            elif endpoint.down and not endpoint.unfit:
                up.append(circuit)
        if down:
            self._supervision.gateway_down(down)
        if up:
            self._supervision.gateway_up(up)
