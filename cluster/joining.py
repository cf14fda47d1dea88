"""Connecting to Ray: the embedded head once it is up, or the cluster that the exchange file names."""

import logging
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import ray
from ray.exceptions import RayError

from cluster.failure import Failure
from cluster.ray_settings import ADDRESS_FILE, has_node
from trunkline.config import Config, values

_HEAD_TIMEOUT = 10.0


def await_own_node(say: Callable[[str], None]) -> None:
    """A driver needs a Ray node on its own machine, which an orchestrator may start long after it."""
    if not has_node():
        say("the supervisor waits for a Ray node to start on this machine")
    while not has_node():
        time.sleep(0.25)


def join(config: Config) -> None:
    address = config.exchange.ray
    while address is None:
        with suppress(FileNotFoundError):
            address = Path(ADDRESS_FILE).read_text()
        time.sleep(0.02)
    try:
        if address != "auto":  # Ray would go on trying for minutes
            socket.create_connection(values.address()(address)[1:3], _HEAD_TIMEOUT).close()
        namespace = f"trunkline:{config.exchange.name}"
        ray.init(address, namespace=namespace, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, ValueError, RuntimeError, RayError) as error:
        why = str(error).partition("\n")[0]
        if why.startswith("Could not find any running Ray"):  # it goes on with advice for Ray's own command
            why = "none runs on this machine; start one, or leave `ray` out to use the embedded one"
        raise Failure(f"cannot join the Ray cluster at {address}: {why}") from None
