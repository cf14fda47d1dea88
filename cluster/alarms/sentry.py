"""The thread of `trunkline run` that asks a database server each second whether it is there."""

import threading
from contextlib import closing

from cluster.alarms.archive import SCHEMA
from trunkline import logs, sql

_BETWEEN = 1.0


class Sentry(threading.Thread):
    def __init__(self, server: sql.Server, stopping: threading.Event, *, away: bool) -> None:
        super().__init__(name="sentry", daemon=True)
        self._server, self._stopping, self.away = server, stopping, away
        self._database = sql.connect(server, SCHEMA)

    def run(self) -> None:
        raised = False
        with closing(self._database):
            while not self._stopping.wait(_BETWEEN):
                try:
                    self._database.execute("SELECT 1")
                except sql.Error as error:
                    if not raised:
                        logs.raise_alarm("database_away", f"{self._server} is away, and calls go on: {error}")
                    self.away = raised = True
                else:
                    if raised:
                        logs.clear_alarm("database_away", f"{self._server} is back")
                    self.away = raised = False
