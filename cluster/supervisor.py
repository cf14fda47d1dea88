"""The supervisor: it gives each link and trunk group an actor, and a spare to any whose actor dies or falls silent.

No call passes through it, and it keeps nothing of its own: a new one adopts the actors that it finds.
`trunkline run` starts it with the environment from `ray_settings`, a `Plan` on standard input, and a
pipe for its reports.

After a reload it takes the new settings to the spares, then the links, then the trunk groups. Only then does it end
the actors that have no place any more and start the new places, so that no mail is sent to one that is not known.
"""

import os
import pickle
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
import ray
import redis
from ray.exceptions import RayError

from actors.ownership import RENEWAL, Grant
from actors.store import GROUP, LINK, Store
from cluster import placement
from cluster.failure import Failure
from cluster.joining import await_own_node, join
from cluster.ledger import Ledger, Progress, Seat, Superseded
from cluster.outside_links import OutsideLinks
from cluster.plan import ISSUE_FILE, Issue, Plan, Report, Terms
from cluster.spares import Actor, Node, Spares
from cluster.vigil import Vigil
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP
from trunkline.config.running import same_socket

#: How long one pending call watches an actor before the next is made.
_WATCH = 10.0
#: At the start, a place waits this long for the node that would balance the load, before it takes any.
_BALANCE_WAIT = 20.0
_MOVED, _DRAINED = "the operator moves it", "its node is drained"


@dataclass(slots=True, eq=False)
class _Place:
    kind: str
    name: str
    actor: Actor | None = None
    grant: Grant | None = None
    #: The pending `become`, and once that has succeeded, the pending `ended`.
    call: Any = None
    serving: bool = False
    #: Its present owner has committed, and the supervisor has seen that in this lineage.
    confirmed: str | None = None
    first_seen: tuple[str, int] | None = None
    #: Why it should get another actor though it has one.
    unwanted: str = ""
    #: The last time that it was content with its actor.
    content_at: float = 0.0
    #: The node that it must go to, and the one that it had better leave.
    wish: Node | None = None
    shun: Node | None = None
    failures: int = 0
    not_before: float = 0.0
    vigil: Vigil = field(default_factory=Vigil)
    #: A reload has added it or changed its socket, and fails unless it starts.
    on_trial: bool = False

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


def _seat(actor: Actor) -> Seat:
    assert actor.identity
    return Seat(actor.identity.pid, actor.node.address)


def _wanted(config: Config) -> list[tuple[str, str]]:
    links = [(LINK, link.name) for link in config.links if config.exchange.own_links]
    return links + [(GROUP, group.name) for group in config.trunk_groups]


class Supervisor:
    def __init__(self, issue: Issue, terms: Terms, report: Callable[[str, str], None]) -> None:
        config = issue.edition.config
        self._config, self._report, self._digest = config, report, issue.edition.digest
        self._serial, self._applied, self._spreading = issue.serial, 0, False
        self._retired: list[_Place] = []
        self._places, self._workers = [_Place(*name) for name in _wanted(config)], terms.workers
        self._ledger = Ledger(Store(config), terms.holder)
        self._spares = Spares(issue.edition, workers_only=bool(terms.workers))
        self._outside = OutsideLinks(self._ledger, issue.edition)
        self._drained: set[str] = set()
        self._lineage: str | None = None
        self._ready, self._survey_at, self._began = False, 0.0, time.monotonic()

    def run(self) -> None:
        survivors = self._spares.survivors()
        if any(each.identity and (each.identity.grant or ())[:2] == (GROUP, LINES_GROUP) for each in survivors):
            self._open_lines()
        self._adopt(survivors)
        if not any(place.actor for place in self._places):  # with calls under way, any node now beats the best later
            self._balance()
        while True:
            try:
                self._take_issue()
                self._spread()
                if time.monotonic() >= self._survey_at:
                    self._survey_at = time.monotonic() + RENEWAL
                    self._survey()
                self._fill()
            except redis.RedisError:  # `run` reports it. No owner can commit meanwhile, so none is to blame.
                for place in self._places:
                    place.vigil.excuse()
            self._restock()
            self._wait()

    def _alarm(self, name: str, text: str, place: _Place | None = None) -> None:
        self._report(f"alarm {name} {place or 'supervisor'}", text)

    def _open_lines(self) -> None:
        """An exchange with no subscribers does without their trunk group."""
        self._places.append(_Place(GROUP, LINES_GROUP))
        self._spares.with_lines = True

    def _look_for_lines(self) -> None:
        if not self._spares.with_lines and self._ledger.has_lines():
            self._open_lines()

    def _adopt(self, survivors: list[Actor]) -> None:
        places = {(place.kind, place.name): place for place in self._places}
        claims = [(actor.identity.grant, actor) for actor in survivors if actor.identity and actor.identity.grant]
        for grant, actor in sorted(claims, key=lambda claim: claim[0].epoch, reverse=True):
            place = places.get((grant.kind, grant.name))
            if place and not place.actor and (self._stored_epoch(place) or grant.epoch) <= grant.epoch:
                survivors.remove(actor)
                place.actor, place.grant, place.serving = actor, grant, True
                place.call = actor.handle.ended.remote(_WATCH)
        for actor in survivors:
            if actor.identity and actor.identity[1:] == (self._digest, None):
                self._spares.actors.append(actor)
            else:
                actor.kill()

    def _stored_epoch(self, place: _Place) -> str | None:
        while True:
            with suppress(redis.RedisError):
                return self._ledger.epoch(place.kind, place.name)
            time.sleep(RENEWAL)

    def _eligible(self, place: _Place) -> list[Node]:
        spares = self._spares
        return placement.eligible(self._config, place.kind, place.name, spares.nodes, spares.home, self._drained)

    def _ranked(self, place: _Place) -> list[Node]:
        """The nodes for its next actor, the best first."""
        nodes = self._eligible(place)
        if place.wish in nodes:
            return [place.wish]
        others = (each for each in self._places if each is not place and each.kind == place.kind)
        load = Counter(each.wish or (each.actor and each.actor.node) for each in others)
        return sorted(nodes, key=lambda node: (node == place.shun, load[node]))

    def _balance(self) -> None:
        """Nothing moves by itself later, so the first node to join waits a while for the others."""
        deadline = time.monotonic() + _BALANCE_WAIT
        while len(self._spares.nodes) < self._workers and time.monotonic() < deadline:
            time.sleep(RENEWAL)
            deadline = deadline if self._spares.nodes else time.monotonic() + _BALANCE_WAIT
            self._spares.survey_nodes()
        self._began = time.monotonic()
        with suppress(redis.RedisError):
            self._drained = self._ledger.survey([], {"nodes": []}).drained
            self._look_for_lines()
        for place in self._places:
            if not place.actor:
                place.wish = next(iter(self._ranked(place)), None)

    # Reloads

    def _take_issue(self) -> None:
        try:
            taken = Path(ISSUE_FILE).replace(f"{ISSUE_FILE}.taken")
        except FileNotFoundError:
            return
        issue: Issue = pickle.loads(taken.read_bytes())
        if issue.serial <= self._serial:  # it was meant for the last supervisor
            return
        old, config = self._config, issue.edition.config
        self._config, self._serial, self._digest = config, issue.serial, issue.edition.digest
        self._spares.issue(issue.edition)
        known = {(place.kind, place.name): place for place in (*self._retired, *self._places)}
        self._outside.issue(issue.edition)
        names = _wanted(config) + [(GROUP, LINES_GROUP)] * self._spares.with_lines
        self._places = [known.pop(name) if name in known else _Place(*name, on_trial=True) for name in names]
        self._retired, links = list(known.values()), {link.name: link for link in old.links}
        for place in self._places:
            if (
                place.kind == LINK
                and place.name in links
                and not same_socket(links[place.name], config.any_link(place.name))
            ):
                place.on_trial, place.failures, place.not_before = True, 0, 0.0
            elif place.name == LINES_GROUP and place.actor and place.actor.node not in self._eligible(place):
                place.unwanted = "the services are embedded"

    def _spread(self) -> None:
        self._spreading = True
        at_work = [(place, place.actor) for place in self._places if place.actor and place.serving]
        for place, actor in at_work:
            place.unwanted = actor.refusal or place.unwanted
        by_kind = ([actor for place, actor in at_work if place.kind == kind] for kind in (LINK, GROUP))
        if not self._outside.passed_on():
            return
        for actors in (self._spares.awaited(), *by_kind):
            if behind := list(filter(self._spares.behind, actors)):
                for actor in behind:
                    self._spares.configure(actor)
                return
        while self._retired:
            if retired := self._retired[-1].actor:
                retired.kill()
            self._ledger.forget(self._retired[-1].kind, self._retired[-1].name)
            self._retired.pop()
        self._spreading = False
        # A link that was down before is not this issue's fault.
        needed = (place for place in self._places if place.kind == GROUP or place.on_trial or not self._ready)
        if self._applied != self._serial and all(map(self._up_to_date, needed)):
            self._applied = self._serial
            self._report("applied", str(self._serial))
            for place in self._places:
                place.on_trial = False

    def _up_to_date(self, place: _Place) -> bool:
        return bool(place.confirmed and place.serving and place.actor and not place.actor.refusal)

    def _found_wanting(self, place: _Place, reason: str) -> None:
        if place.on_trial and place.failures >= 3:
            place.on_trial = False
            self._report("refused", reason)

    # The store

    def _survey(self) -> None:
        self._spares.survey_nodes()
        self._look_for_lines()
        places = [(place.kind, place.name) for place in self._places]
        survey = self._ledger.survey(places, self._summary(), [node.address for node in self._spares.nodes])
        if self._lineage not in (None, survey.lineage):  # the owners say so too, but before `run` listens again
            self._alarm("store_lost_writes", "the store was restarted, replaced or wiped, and may have lost writes")
        self._drained, self._lineage = survey.drained, survey.lineage
        for place, progress in zip(self._places, survey.owners, strict=True):
            if place.actor and place.grant:
                self._examine(place, place.actor, place.grant, progress, survey.lineage)
            if place.kind == GROUP and place.serving and place.actor and place.unwanted in ("", _MOVED, _DRAINED):
                self._heed(place, place.actor.node, survey.moves.get(place.name))
            if time.monotonic() - self._began > _BALANCE_WAIT and not self._ready:
                place.wish = None
        if not (self._ready or self._spreading) and all(each.confirmed and not each.unwanted for each in self._places):
            self._ready = True
            self._report("ready", "")

    def _heed(self, place: _Place, here: Node, target: str | None) -> None:
        """Decided anew at each survey, since the operator may withdraw a wish, and its node may go."""
        if not place.unwanted:
            place.content_at = time.monotonic()
        nodes = self._eligible(place)
        # A node that has restarted shares its address with its former self, until Ray gives that up.
        named = sorted((node for node in nodes if node.address == target), key=lambda node: not self._spares.warm(node))
        place.unwanted, place.wish = "", next(iter(named), None)
        if named or target == "":
            place.unwanted, place.shun = _MOVED, here
        elif target:
            self._ledger.moved(place.name)
        elif here.address in self._drained and here not in nodes:
            place.unwanted = _DRAINED

    def _examine(self, place: _Place, actor: Actor, grant: Grant, progress: Progress, lineage: str) -> None:
        if progress.epoch != grant.epoch:
            self._ledger.grant_again(grant, _seat(actor))
            place.vigil.excuse()
            return
        if place.confirmed != lineage and progress.turn > 0:
            # Only a turn made in this lineage shows that the owner has checked the store against its memory.
            if place.first_seen is None or place.first_seen[0] != lineage:
                place.first_seen = lineage, progress.turn
            elif progress.turn != place.first_seen[1]:
                self._ledger.confirm(grant, _seat(actor), lineage)
                place.confirmed, place.failures = lineage, 0
        place.vigil.look(progress.turn, time.monotonic())
        if place.vigil.lost(running=False) and place.vigil.lost(running=self._running(actor)):
            place.vigil.replaced()
            self._vacate(place, "it has stopped committing")

    def _running(self, actor: Actor) -> bool:
        """Whether a thread of it is on a core or waiting for one. We can tell only on our own machine."""
        if actor.node.address != self._spares.home.address or not actor.identity:
            return False
        with suppress(psutil.Error):
            threads = psutil.Process(actor.identity.pid).threads()
            return any(psutil.Process(thread.id).status() == psutil.STATUS_RUNNING for thread in threads)
        return False

    def _summary(self) -> dict[str, Any]:
        def spare(node: Node) -> int | None:
            actor = self._spares.warm(node)
            return actor.identity.pid if actor and actor.identity else None

        nodes = sorted(self._spares.nodes or [self._spares.home], key=lambda node: node.address)
        return {
            "nodes": [
                {"address": node.address, "drained": node.address in self._drained, "spare": spare(node)}
                for node in nodes
            ]
        }

    # The actors

    def _fill(self) -> None:
        for place in self._places:
            if place.on_trial and self._spreading:
                continue
            if (place.unwanted or not place.actor) and time.monotonic() >= place.not_before:
                # A working owner is given up only for a spare that has answered since, as its node may just have gone.
                since = place.content_at if place.actor else 0.0
                spare = next(filter(None, (self._spares.warm(node, since) for node in self._ranked(place))), None)
                if spare:
                    self._hand_over(place, spare)

    def _hand_over(self, place: _Place, spare: Actor) -> None:
        old, asked_for = place.actor, place.unwanted == _MOVED
        place.grant = self._ledger.grant(place.kind, place.name, _seat(spare))
        self._spares.actors.remove(spare)
        place.actor, place.call = spare, spare.handle.become.remote(place.grant)
        if old:
            self._report("news", f"{place} gets a new actor on {spare.node.address}: {place.unwanted}")
            old.kill()
        place.serving, place.confirmed, place.first_seen, place.unwanted, place.wish = False, None, None, "", None
        place.vigil.begin(time.monotonic())
        if asked_for:
            self._ledger.moved(place.name)

    def _vacate(self, place: _Place, reason: str) -> None:
        assert place.actor
        if not self._ready and place.failures >= 3:
            raise Failure(f"{place} does not start: {reason.strip().splitlines()[-1]}")
        self._found_wanting(place, f"{place} does not start: {reason.strip().splitlines()[-1]}")
        self._alarm("failover", f"{place} gets a new actor: {reason}", place)
        place.actor.kill()
        self._fail(place)
        self._ledger.failed_over(place.kind, place.name)

    def _fail(self, place: _Place) -> None:
        """An actor that fails before it is confirmed makes the next wait longer, so that a fault cannot spin."""
        assert place.actor
        place.not_before = time.monotonic() + min(RENEWAL * max(place.failures - 1, 0) ** 2, 5)
        place.failures += not place.confirmed
        place.shun, place.actor, place.call, place.grant = place.actor.node, None, None, None
        place.serving, place.confirmed, place.unwanted = False, None, ""
        if self._ready:  # the node that it was to move to may be what has failed
            place.wish = None

    def _restock(self) -> None:
        wanted = Counter({node for place in self._places for node in self._eligible(place)})
        waiting = [place for place in self._places if not place.actor]
        wanted.update(nodes[0] for nodes in map(self._ranked, waiting) if nodes)
        # A starting process takes a core for a second, which a new owner needs first.
        taking_over = self._ready and any(place.actor and not place.confirmed for place in self._places)
        self._spares.keep(wanted, start=bool(waiting) or not taking_over)

    def _wait(self) -> None:
        places = {place.call: place for place in self._places if place.call}
        spares = {actor.ping: actor for actor in self._spares.actors if actor.ping}
        everyone = (*self._spares.actors, *(place.actor for place in self._places if place.actor))
        changes = {actor.change: actor for actor in everyone if actor.change}
        timeout = max(self._survey_at - time.monotonic(), 0.01)
        if not (places or spares or changes):
            time.sleep(timeout)
            return
        for call in ray.wait([*places, *spares, *changes], timeout=timeout)[0]:
            if call in places:
                self._finished(places[call])
            elif call in changes:
                self._spares.configured(changes[call])
            elif trouble := self._spares.answered(spares[call]):
                if not self._ready and len(self._spares.nodes) == 1:
                    raise Failure(trouble)
                self._alarm("actor_not_started", trouble)

    def _finished(self, place: _Place) -> None:
        actor = place.actor
        assert actor
        try:
            reason = ray.get(place.call)
        except RayError as error:
            self._vacate(
                place, f"it failed: {error}" if hasattr(error, "cause") and error.cause else "its process died"
            )
            return
        if reason is None:
            place.call, place.serving = actor.handle.ended.remote(_WATCH), True
        elif place.serving:
            self._vacate(place, reason)
        elif not self._ready and place.failures >= 3:  # the last owner's port takes a moment to come free
            raise Failure(reason)
        else:
            self._found_wanting(place, reason)
            if place.failures == 3:
                self._alarm("actor_not_started", reason, place)
            self._spares.actors.append(actor)
            self._fail(place)

    def stop(self) -> None:
        for actor in (*self._spares.actors, *(each.actor for each in self._places + self._retired if each.actor)):
            actor.kill()


def main() -> None:
    plan: Plan = pickle.load(sys.stdin.buffer)
    config = plan.issue.edition.config
    os.set_inheritable(plan.reports, False)
    with open(plan.reports, "w") as reports:

        def report(kind: str, text: str) -> None:
            print(Report(kind, text).line(), file=reports, flush=True)

        supervisor = None
        try:
            if plan.terms.workers:
                await_own_node(lambda text: report("news", text))
            join(config)
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # Ray has just set its own
            supervisor = Supervisor(plan.issue, plan.terms, report)
            supervisor.run()
        except Failure as failure:
            report("failure", str(failure))
            if not plan.first or isinstance(failure, Superseded):  # the actors may be carrying calls
                supervisor = None
        except KeyboardInterrupt:
            pass
        if supervisor and config.exchange.ray:  # an embedded Ray is about to end, and its actors with it
            supervisor.stop()
    os._exit(0)


if __name__ == "__main__":
    main()
