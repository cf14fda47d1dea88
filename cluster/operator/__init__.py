"""An operator's view of a running exchange, and orders to it. Both go through the store.

The commands, the operator API and the console all stand on `Operator`. Its methods block, print nothing, return what
JSON can hold, and raise `Failure` for what the user can mend.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import redis

from actors.store import Store
from cluster import in_force
from cluster.alarms import reading
from cluster.failure import Failure
from cluster.operator import calls, circuits, links, logbook, orders, status, timers
from cluster.operator.state import CONDITIONS, Row, State
from trunkline.config import Config
from trunkline.config.model import AnyGroup
from trunkline.mail import Command
from trunkline.wire.causes import Q850

__all__ = [
    "CONDITIONS",
    "NotRunning",
    "Operator",
    "Unreachable",
    "connect",
    "explain_route",
    "logbook",
    "note",
    "orders",
    "timer_values",
]


class NotRunning(Failure):
    def __init__(self, name: str) -> None:
        super().__init__(f"exchange {name} is not running; start it with `trunkline run`")


class Unreachable(Failure):
    """The store does not answer."""


@contextmanager
def connect(config: Config, who: str = "") -> Iterator["Operator"]:
    """`config` says where the store is, and the `Operator` has the settings in force, but for their routes.

    `who` is named in the log for each order. It is the local user unless given.
    """
    store, name = Store(config), config.exchange.name
    try:
        try:
            client = store.client()
            running = client.exists(store.running)
        except (ValueError, TypeError) as error:  # the client's words for an option in the URL that it does not know
            raise Failure(f"cannot use {store}: {error}") from None
        with client:
            if not running:
                raise NotRunning(name)
            yield Operator(in_force.in_force(config, client, routes=False), store, client, who)
    except (redis.RedisError, FileNotFoundError, PermissionError) as error:
        if config.exchange.redis or "ermission denied" in str(error) or isinstance(error, redis.TimeoutError):
            raise Unreachable(f"cannot reach {store} of exchange {name}: {error}") from None
        raise NotRunning(name) from None


def explain_route(config: Config, number: str, origin: str = "", *, nature: str = "", file: Path | None = None) -> Row:
    """`Operator.route`, or by the routes of `config` if the exchange is not running."""
    from cluster.operator.routes import explain

    with suppress(NotRunning), connect(config) as exchange:
        return exchange.route(number, origin, nature=nature, file=file)
    return explain(config, None, number, origin, nature, file) | {"file_edited": False}


def timer_values(config: Config, group: str = "") -> list[Row]:
    """The durations in effect, or the file's if the exchange is not running."""
    with suppress(NotRunning), connect(config) as exchange:
        config = exchange.config
    return timers.values(config, group)


def note(config: Config, what: str, who: str = "") -> None:
    """Log an action that needs no running exchange. With none there is no log, and nothing is said."""
    with suppress(Failure), connect(config, who) as exchange:
        exchange.note(what)


class Operator(State):
    def __init__(self, config: Config, store: Store, client: redis.Redis, who: str = "") -> None:
        super().__init__(config, store, client)
        #: Whom the log names.
        self.who = who or logbook.local_user()

    def note(self, what: str) -> None:
        """Put an action in the log of `trunkline run`, as "WHO WHAT"."""
        self.client.publish(self.store.log, logbook.line(self.who, what))

    def status(self) -> dict[str, Any]:
        return status.read(self)

    def alarms(self, *, history: bool = False, since: str = "") -> list[Row]:
        """Those that stand, the worst first. `cluster.alarms.entry.plain` has the keys.

        With `history`, or a `since` like "2h", also those that have cleared, oldest first. That needs the state folder.
        """
        if history or since:
            return reading.history(self.config.exchange, since, self.client.get(self.store.standing))
        return reading.standing(self.store, self.client)

    def circuits(self, group: str = "", cics: str = "", state: str = "") -> list[Row]:
        return circuits.read(self, group, cics, state)

    def calls(self, number: str = "", group: str = "") -> list[Row]:
        """Those in progress, oldest first. `number` is the start of the calling, the called or the sent one."""
        return calls.read(self, number, group)

    def links(self) -> list[Row]:
        return links.read(self)

    def timers(self, group: str = "") -> list[Row]:
        """Those that run, the next to expire first."""
        return timers.running(self, group)

    def edited(self, file: Path) -> bool:
        """Whether the file is other than the one in force."""
        return in_force.edited(file, self.store, self.client)

    def route(self, number: str, origin: str = "", *, nature: str = "", file: Path | None = None) -> Row:
        """Where a call that came on the trunk group `origin` would go now. `file` gives the routes' lines."""
        from cluster.operator.routes import explain  # the subscriber database, which most commands do without

        config, edited = in_force.in_force(self.config, self.client), bool(file and self.edited(file))
        return explain(config, self, number, origin, nature, None if edited else file) | {"file_edited": edited}

    def order(self, group: AnyGroup, command: Command, patience: float) -> str:
        """`order_circuits`, for a command that is checked already. It gives only the summary."""
        return str(self.obey(group, command, patience)["summary"])

    def order_circuits(
        self, group: str, cics: str, order: str, reason: str = "maintenance", patience: float = 5.0
    ) -> Row:
        """Give an order and wait for its outcome. One that the far exchange has not acknowledged still stands."""
        return self.obey(*orders.command(self.config, group, cics, order, reason), patience)

    def obey(self, group: AnyGroup, command: Command, patience: float) -> Row:
        return orders.give(self, group, command, patience, self.note)

    def release(self, call: str, cause: int = Q850.NORMAL_CALL_CLEARING, patience: float = 5.0) -> Row:
        """End a call on both sides."""
        return calls.release(self, call, int(cause), patience, self.note)
