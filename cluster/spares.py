"""The Ray side of supervision: the cluster's nodes, and a warm spare actor on each."""

import math
import secrets
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from actors.edition import Edition
from actors.host import Host, Identity

#: A spare is asked this often whether it is there, and is warm if it has answered within the second time.
_PING, _FRESH = 0.5, 1.5
#: One that stays silent this long is given up, and another is started.
_ABANDON = 60.0
_ADOPTION_WAIT = 3.0
#: Ray's head is asked for the nodes this often, and is taken to be away while an answer is this late.
_ROLL_CALL, _HEAD_LATE = 1.0, 1.0


class Node(NamedTuple):
    id: str
    address: str


@dataclass(slots=True, eq=False)
class Actor:
    handle: Any
    node: Node
    identity: Identity | None = None
    heard: float = 0.0
    asked: float = 0.0
    ping: Any = None
    #: The pending `configure`, and why the last one was refused.
    change: Any = None
    refusal: str = ""

    def kill(self) -> None:
        with suppress(Exception):  # it, or its node, may be gone already
            ray.kill(self.handle)


class Spares:
    def __init__(self, edition: Edition, *, workers_only: bool = False) -> None:
        """`workers_only` leaves out the nodes that offer no CPU."""
        self.issue(edition)
        # Detached, so that they outlive this supervisor. A dead supervisor's pending calls keep their threads a while.
        self._host = ray.remote(num_cpus=0, max_concurrency=8, lifetime="detached")(Host)  # type: ignore[call-overload]
        #: A spare may have to become the lines.
        self.with_lines = False
        self.actors: list[Actor] = []
        self._workers_only, self._asking_since = workers_only, math.inf
        self._rest_until: dict[Node, float] = {}
        own, everyone = ray.get_runtime_context().get_node_id(), self._call_roll()
        self.home = next(node for node in everyone if node.id == own)
        self.survey_nodes()
        threading.Thread(target=self._keep_calling, name="nodes", daemon=True).start()

    def issue(self, edition: Edition) -> None:
        # Put once, and not for each actor: many routes are megabytes.
        self._digest, self._edition = edition.digest, ray.put(edition)
        self._config, self._routes = ray.put(edition.config), ray.put(edition.routes)

    def behind(self, actor: Actor) -> bool:
        """It lacks the latest settings, and is not known to be unable to take them."""
        return bool(actor.identity and (actor.change or actor.identity.digest != self._digest) and not actor.refusal)

    def configure(self, actor: Actor) -> None:
        try:
            actor.change = actor.change or actor.handle.configure.remote(self._edition)
        except AttributeError:
            actor.refusal = "it is of an older version, and the exchange file has changed"

    def configured(self, actor: Actor) -> None:
        """Its `change` has finished."""
        try:
            outcome = ray.get(actor.change)
        except RayError as error:
            outcome = f"it could not take the new settings: {str(error).strip().splitlines()[-1]}"
        actor.change = None
        if isinstance(outcome, str):
            actor.refusal = outcome
        else:
            actor.identity = outcome

    def awaited(self) -> list[Actor]:
        """The spares that are there, and still lack the latest settings."""
        return [actor for actor in self.actors if self.behind(actor) and actor.heard > time.monotonic() - _FRESH]

    def _call_roll(self) -> list[Node]:
        self._asking_since = min(self._asking_since, time.monotonic())
        alive = [each for each in ray.nodes() if each["Alive"]]  # type: ignore[no-untyped-call]
        found = {Node(each["NodeID"], each["NodeManagerAddress"]): each["Resources"].get("CPU") for each in alive}
        self._latest = [node for node, cpus in found.items() if cpus or not self._workers_only]
        self._asking_since = math.inf
        return list(found)

    def _keep_calling(self) -> None:
        """On a thread, since it waits while Ray's head is away, and the warm spares can take over meanwhile."""
        while True:
            time.sleep(_ROLL_CALL)
            with suppress(Exception):  # Ray has many kinds of error for a head that is away
                self._call_roll()

    def survey_nodes(self) -> None:
        self.nodes: list[Node] = self._latest

    def survivors(self) -> list[Actor]:
        """The actors that an earlier supervisor left. Those that do not answer are ended."""
        nodes, found = {node.id: node for node in self.nodes}, []
        for name in ray.util.list_named_actors():
            with suppress(ValueError):
                handle, node = ray.get_actor(str(name)), nodes.get(str(name).partition(":")[0])
                found.append(Actor(handle, node or self.home, ping=handle.identify.remote()))
        if found:
            ray.wait([actor.ping for actor in found], num_returns=len(found), timeout=_ADOPTION_WAIT)
        for actor in found:
            with suppress(RayError):
                actor.identity, actor.heard, actor.ping = ray.get(actor.ping, timeout=0), time.monotonic(), None
            if actor.identity is None:
                actor.kill()
        return [actor for actor in found if actor.identity]

    def keep(self, wanted: Counter[Node], *, start: bool) -> None:
        """Have this many on each node, and know which are warm."""
        now, have = time.monotonic(), Counter[Node]()
        for actor in sorted(self.actors, key=lambda actor: actor.identity is None):
            have[actor.node] += 1
            if have[actor.node] > wanted[actor.node] or actor.refusal or (actor.ping and now - actor.asked > _ABANDON):
                self.actors.remove(actor)
                actor.kill()
            elif actor.ping is None and now - actor.asked >= _PING:
                actor.ping, actor.asked = actor.handle.identify.remote(), now
        head_away = now - self._asking_since > _HEAD_LATE  # a start would wait for it
        for node in (wanted - have).elements() if start and not head_away else ():
            if now >= self._rest_until.get(node, 0):
                where = NodeAffinitySchedulingStrategy(node.id, soft=False)
                options = self._host.options(name=f"{node.id}:{secrets.token_hex(6)}", scheduling_strategy=where)
                handle = options.remote(self._config, self._digest, self.with_lines, self._routes)
                self.actors.append(Actor(handle, node, asked=now, ping=handle.identify.remote()))

    def answered(self, actor: Actor) -> str | None:
        """Its ping has finished. If a spare could not even start, the reason."""
        try:
            actor.identity, actor.heard, actor.ping = ray.get(actor.ping), time.monotonic(), None
        except RayError as error:
            self.actors.remove(actor)
            if actor.identity is None:
                self._rest_until[actor.node] = time.monotonic() + 5
                return f"no actor starts on node {actor.node.address}: {str(error).strip().splitlines()[-1]}"
        return None

    def warm(self, node: Node, since: float = 0.0) -> Actor | None:
        fresh = max(time.monotonic() - _FRESH, since)
        here = (actor for actor in self.actors if actor.node == node and actor.identity and actor.heard > fresh)
        return next((actor for actor in here if not (self.behind(actor) or actor.refusal)), None)
