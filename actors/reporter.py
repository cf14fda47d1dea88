"""What a trunk group's commit stores for those who watch: its history, its traces, its glance and two figures."""

from collections import Counter

import msgspec

from actors.ownership import Report
from actors.store import Store
from trunkline.calls import figures
from trunkline.config import Config
from trunkline.group import BaseGroup, Glance

#: However many groups share `exchange.history`, each keeps this much.
_LEAST_HISTORY = 256 * 1024


class Reporter:
    def __init__(self, config: Config, store: Store) -> None:
        self._store, self._size = store, config.exchange.history
        self._size = self._size and max(self._size // max(len(config.trunk_groups), 1), _LEAST_HISTORY)
        self._glance: Glance | None = None
        self._glanced_at = 0.0
        #: Counts that change in every turn are stored only with the lease.
        self._gathered: Counter[str] = Counter()

    def report(
        self, group: BaseGroup, counts: Counter[str], now: float, waited: float | None, *, renewing: bool
    ) -> Report:
        """It adds to `counts`. `waited` is None for a turn with no mail."""
        if waited is not None:
            figures.MAILBOX_AGE.observe(self._gathered, waited)
        steps, traced = group.history.take()
        page = group.page(now, steps) if steps and self._size else b""
        traces = {self._store.trace(trace): group.page(now, each) for trace, each in traced.items()}
        glance = self._look(group, counts, now) if renewing else b""
        return Report(glance, page, self._size, traces, self._glance.alarms if renewing and self._glance else None)

    def _look(self, group: BaseGroup, counts: Counter[str], now: float) -> bytes:
        last, self._glance = self._glance, group.glance()
        if last and (calls := last.calls + self._glance.calls):
            counts[figures.OCCUPANCY] += round(calls / 2 * max(now - self._glanced_at, 0) * 1000)
        counts.update(self._gathered)
        self._gathered, self._glanced_at = Counter(), now
        return b"" if self._glance == last else msgspec.msgpack.encode(self._glance)

    def forget(self) -> None:
        """The store has lost data, so the next glance is stored though nothing has changed."""
        self._glance = None
