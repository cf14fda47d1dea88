"""The alarms that nobody is there to raise or to clear, and that `run` finds by looking."""

from contextlib import suppress
from typing import Any

from actors.store import GROUP, LINK, Store
from cluster.alarms.entry import Entry
from cluster.alarms.probe import Probe
from trunkline import logs
from trunkline.alarms import CATALOGUE, Clears, look_up
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP

#: A lease must be missing for this long, since after a stall of the store all are for a moment.
_DOUBT = 1.0
#: A link or trunk group that has only just been added gets this long to start.
_START = 30.0
#: A service is asked once no call has found it failing for this long. Until then the calls are the better test.
_CALM = 3.0
_TRACER = "server tracer"
#: The alarms that `Leases` raises and clears.
LOOKED_FOR = frozenset(("no_actor", "unsupervised", "collector_down", "tracer_behind"))


def places(config: Config) -> list[tuple[str, str]]:
    return [(LINK, link.name) for link in config.links] + [(GROUP, name) for name in config.group_names]


class Leases:
    def __init__(self, store: Store, client: Any) -> None:
        self._store, self._client = store, client
        self._since: dict[tuple[str, str], float] = {}
        self._started = {"supervisor", _TRACER}

    def excuse(self) -> None:
        """The store is away."""
        self._since = {}

    def look(self, config: Config, standing: list[Entry], now: float) -> None:
        self._since = {key: self._since.get(key, now) for key in self._troubles(config)}
        raised = {(each.source, each.alarm) for each in standing if each.alarm in LOOKED_FOR}
        for (source, name), since in self._since.items():
            if (source, name) not in raised and now - since >= (_DOUBT if source in self._started else _START):
                logs.raise_alarm(name, f"{source}: {CATALOGUE[name].meaning}", source)
        for source, name in raised - self._since.keys():
            logs.clear_alarm(name, f"{source}: cleared: {CATALOGUE[name].meaning}", source)

    def _troubles(self, config: Config) -> list[tuple[str, str]]:
        store, everyone = self._store, places(config)
        with self._client.pipeline(transaction=False) as batch:
            batch.mget(store.supervision, store.sampling, *(store.keys(*place).lease for place in everyone))
            batch.exists(store.directory).hmget(store.tracer, "trouble", "behind")
            leases, subscribers, tracer = batch.execute(raise_on_error=False)
        if isinstance(leases, Exception):
            raise leases
        supervised, tracing, *leases = leases
        unreachable, behind = tracer if tracing and isinstance(tracer, list) else (None, None)
        found = {
            (f"{kind} {name}", "no_actor"): not lease and ((kind, name) != (GROUP, LINES_GROUP) or subscribers)
            for (kind, name), lease in zip(everyone, leases, strict=True)
        }
        self._started |= {f"{kind} {name}" for (kind, name), lease in zip(everyone, leases, strict=True) if lease}
        found |= {
            ("supervisor", "unsupervised"): not supervised,
            (_TRACER, "collector_down"): unreachable,
            (_TRACER, "tracer_behind"): behind,
        }
        return [key for key, wrong in found.items() if wrong]


class Services:
    def __init__(self) -> None:
        self._probes: dict[str, Probe] = {}

    def look(self, config: Config, standing: list[Entry], now: float) -> None:
        failing = (each for each in standing if look_up(each.alarm).clears is Clears.WHEN_ANSWERED)
        sources = {each.alarm: each.source for each in failing if now - each.last >= _CALM}
        for name, probe in list(self._probes.items()):
            if probe.over or probe.config is not config or name not in sources:
                if self._probes.pop(name).stop() and name in sources:
                    logs.clear_alarm(name, f"the {_service(name)} service answers again", sources[name])
                sources.pop(name, None)
        for name in sources.keys() - self._probes.keys():
            with suppress(OSError):  # it is tried again at the next look
                self._probes[name] = Probe(config, _service(name))

    def stop(self) -> None:
        while self._probes:
            self._probes.popitem()[1].stop()


def _service(alarm: str) -> str:
    return alarm.removesuffix("_unanswered")
