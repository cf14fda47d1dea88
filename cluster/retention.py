"""Pruning the call records that are older than `exchange.keep_records`, while the exchange runs."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from actors import records
from cluster import operator
from cluster.failure import Failure
from trunkline import sql
from trunkline.config import Config

#: The first sweep leaves the start-up alone.
_FIRST, _BETWEEN_SWEEPS = 5.0, 30.0
#: Longer than most of the waits of SQLite's busy handler, so that the recorder gets its turn to write.
_BETWEEN_STEPS = 0.025
#: A reload that changes the setting stops a long sweep within this many steps.
_STEPS_TO_A_LOOK = 40
_DAY = 86400

log = logging.getLogger("trunkline")


@contextmanager
def pruning(config: Config) -> Iterator[None]:
    stopping = threading.Event()
    thread = threading.Thread(target=_keep_sweeping, args=(config, stopping), name="pruner", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def _keep_sweeping(config: Config, stopping: threading.Event) -> None:
    pause, failing = _FIRST, False
    while not stopping.wait(pause):
        pause = _BETWEEN_SWEEPS
        try:
            _sweep(config, stopping)
            failing = False
        except sql.Error as error:
            if not failing:
                log.warning("old call records cannot be pruned: %s", error)
            failing = True


def _days(config: Config) -> int:
    """As the running exchange has it now. In doubt, all is kept."""
    with suppress(Failure), operator.connect(config) as exchange:
        return exchange.config.exchange.keep_records
    return 0


def _sweep(config: Config, stopping: threading.Event) -> None:
    if days := _days(config):
        now = time.time()
        for step, _ in enumerate(records.prune(sql.home(config.exchange), now - days * _DAY, now), 1):
            if stopping.wait(_BETWEEN_STEPS) or (step % _STEPS_TO_A_LOOK == 0 and _days(config) != days):
                return
