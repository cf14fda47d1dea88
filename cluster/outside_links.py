"""The supervisor and the links that `serve link` runs: a reload waits for them, and forgets those that it removes."""

import time

from actors.edition import Edition
from actors.store import LINK
from cluster.ledger import Ledger

#: A link that is frozen, or cannot read these settings, holds a reload up for this long.
_PATIENCE = 10.0


class OutsideLinks:
    def __init__(self, ledger: Ledger, edition: Edition) -> None:
        self._ledger, self._names = ledger, set[str]()
        self._removed: set[str] = set()
        self.issue(edition)

    def issue(self, edition: Edition) -> None:
        names = set() if edition.config.exchange.own_links else {link.name for link in edition.config.links}
        self._names, self._removed = names, (self._removed | self._names) - names
        self._digest, self._awaited = edition.digest, names | self._removed
        self._deadline = time.monotonic() + _PATIENCE

    def passed_on(self) -> bool:
        """Whether each link that is at work has the settings. One that starts later finds them in the store."""
        if self._awaited and time.monotonic() < self._deadline and self._ledger.lag(self._awaited, self._digest):
            return False
        for name in self._removed:
            self._ledger.forget(LINK, name)
        self._awaited, self._removed = set(), set()
        return True
