"""Planned moves: the operator asks through the store, and the supervisor hands trunk groups to spares."""

from typing import Any, NamedTuple

from cluster.failure import Failure, Misuse
from cluster.launch import wait_for
from cluster.operator import Operator
from trunkline.config.findings import quote, suggest
from trunkline.config.model import LINES_GROUP


class _Owner(NamedTuple):
    epoch: bytes | None
    committed: bool
    node: str
    pid: int

    def __str__(self) -> str:
        return f"{self.node} (pid {self.pid})"


class Moves:
    def __init__(self, operator: Operator) -> None:
        self._operator, self._store, self._client = operator, operator.store, operator.client

    def _nodes(self, must_have: str | None) -> dict[str, dict[str, Any]]:
        nodes = {node["address"]: node for node in self._operator.nodes()}
        if not nodes:
            raise Failure("the supervisor is not running just now, so nothing can be moved")
        if must_have and must_have not in nodes:
            raise Misuse(f"there is no node {quote(must_have)}{suggest(must_have, nodes)}")
        return nodes

    def _owner(self, group: str) -> _Owner:
        epoch, turn, pid, node = self._client.hmget(self._store.group(group).owner, "epoch", "turn", "pid", "node")
        return _Owner(epoch, int(turn or 0) > 0, (node or b"").decode(), int(pid or 0))

    def move(self, group: str, node: str | None, patience: float) -> str:
        nodes = self._nodes(node)
        if node and nodes[node]["drained"]:
            raise Failure(f"node {node} is drained; `trunkline undrain {node}` lets it take trunk groups again")
        before = self._owner(group)
        if before.epoch is None:
            raise Failure(f"the running exchange has no trunk group {group}; `trunkline reload` applies the file")
        self._operator.note(f"moves {group}" + f" to node {node}" * bool(node))
        self._client.hset(self._store.moves, group, node or "")
        try:
            wait_for(
                lambda: not self._client.hexists(self._store.moves, group) and self._owner(group).committed,
                f"a spare to take {group} over",
                patience,
            )
        finally:  # or it would move at some later time that nobody expects
            self._client.hdel(self._store.moves, group)
        after = self._owner(group)
        if after.epoch == before.epoch or (node and after.node != node):
            raise Failure(f"{group} is on {after}: the node is gone, or the store is not one that it can reach")
        return f"{group} has moved from {before} to {after}"

    def drain(self, node: str, patience: float) -> str:
        nodes = self._nodes(node)
        if all(each["drained"] or address == node for address, each in nodes.items()):
            raise Failure(f"{node} is the last node that takes trunk groups, so it cannot be drained")
        self._operator.note(f"drains node {node}")
        self._client.sadd(self._store.drained, node)

        def here(kind: str) -> list[str]:
            return [each["name"] for each in self._operator.status()[kind] if each["node"] == node]

        pinned = {LINES_GROUP} if self._operator.config.services.embedded else set()
        wait_for(lambda: pinned.issuperset(here("trunk_groups")), f"the trunk groups to leave {node}", patience)
        links = here("links")
        staying = [f"the links {', '.join(links)}, whose associations stay there"] * bool(links)
        staying += ["the lines, which stay beside the embedded services"] * bool(here("trunk_groups"))
        return f"{node} is drained" + f", but for {', and '.join(staying)}" * bool(staying)

    def undrain(self, node: str) -> str:
        if not self._client.srem(self._store.drained, node):
            self._nodes(node)
        self._operator.note(f"undrains node {node}")
        return f"{node} takes trunk groups again"
