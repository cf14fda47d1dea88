"""`trunkline retire`: what a node does before it stops. Unlike `drain` it needs no supervisor to be there yet.

The mark that it leaves lapses by itself, because a later pod may be given the same address.
"""

import time
from typing import Any

import redis

from actors.store import Store
from cluster.failure import Failure
from trunkline.config import Config

#: The mark outlasts the command by this long, so that the node is given nothing while it stops.
_MARK = 15
#: With no store for this long, the node's trunk groups carry nothing anyway.
_STORE_PATIENCE = 30.0
_LOOK = 0.25


def _groups_on(node: str, names: list[str], store: Store, client: Any) -> list[str]:
    with client.pipeline(transaction=False) as batch:
        for name in names:
            batch.hget(store.group(name).owner, "node")
        return [name for name, seat in zip(names, batch.execute(), strict=True) if seat == node.encode()]


def retire(config: Config, node: str, patience: float) -> str:
    store, names = Store(config), list[str]()
    client, began = store.client(), time.monotonic()
    heard = began
    while True:
        try:
            client.set(store.retiring(node), 1, ex=_MARK)
            names = names or _names(store, client)
            if not (here := _groups_on(node, names, store, client)):
                return f"{node} has no trunk group, and may stop"
            heard, trouble = time.monotonic(), f"{', '.join(here)} found no spare elsewhere in {patience:g} s"
        except redis.RedisError as error:
            trouble = f"cannot reach {store}: {error}"
        if time.monotonic() > min(began + patience, heard + _STORE_PATIENCE):
            raise Failure(trouble)
        time.sleep(_LOOK)


def _names(store: Store, client: Any) -> list[str]:
    """From the keys, since in an upgrade the stored settings may be a later version's."""
    before, _, after = store.group("\0").owner.partition("\0")
    return [key.decode()[len(before) : -len(after)] for key in client.scan_iter(f"{before}*{after}", count=10_000)]
