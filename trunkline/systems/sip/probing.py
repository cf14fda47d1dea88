"""OPTIONS to the peer (RFC 3261 §11), which takes a dead one out of routing."""

from trunkline.calls.clock import NEVER
from trunkline.systems.sip import outgoing, transactions
from trunkline.systems.sip.stored import Channel, Client, Phase
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire.sip import Response, fields

_MISSES = 2


class Probe:
    """Only its verdict is stored. Each OPTIONS has until the next to be answered."""

    def __init__(self, trunk: Trunk) -> None:
        self._trunk, self._missed = trunk, 0
        self._next = 0.0 if (trunk.group.probe and trunk.group.peer) or trunk.condition.down else NEVER
        self._client: Client | None = None

    def next_wake(self) -> float:
        return min(self._next, self._client.repeat_at if self._client else NEVER)

    def expire(self) -> None:
        trunk = self._trunk
        if trunk.turn.due < self._next:
            if self._client and self._client.repeat_at <= trunk.turn.due:
                transactions.retransmit(trunk, self._client)
        elif not trunk.group.probe:  # the file has changed since the verdict
            self._next = NEVER
            self._judge(None)
        else:
            if self._client:
                self._judge("no response")
            self._next, self._client = trunk.turn.now + trunk.group.probe, self._send()

    def _send(self) -> Client:
        trunk, hop = self._trunk, outgoing.peer(self._trunk)
        token, uri = trunk.new_token(), f"sip:{fields.host_and_port(hop.host, hop.port)}"
        once = Channel(0, token, trunk.draw(), Phase.ENDED, hop, False, target=uri, remote=f"<{uri}>")
        once.local = f"<sip:{trunk.address(hop)}>;tag={token}"
        return transactions.request(trunk, once, "OPTIONS", [trunk.contact(hop), ("Accept", "application/sdp")])

    def heard(self, response: Response) -> None:
        """Any final response shows life, but for one that says it takes no calls."""
        if self._client and self._client.branch == response.via.branch and response.status >= 200:
            self._client = None
            self._judge(f"SIP {response.status}" if response.status == 503 else None)

    def _judge(self, trouble: str | None) -> None:
        trunk, self._missed = self._trunk, self._missed + 1 if trouble else 0
        down = trunk.condition.down if 0 < self._missed < _MISSES else bool(trouble)
        if down != trunk.condition.down:
            trunk.condition.down = down
            trunk.add(trunk.condition)
            if down:
                text = f"the peer is offered no calls, since OPTIONS got {trouble}"
                trunk.turn.raise_alarm("peer_down", text, kind="alarms")
            else:
                trunk.turn.clear_alarm("peer_down", "the peer is offered calls again")
