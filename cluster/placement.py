"""Which nodes may run a link or a trunk group."""

from ipaddress import ip_address

from actors.store import GROUP
from cluster.spares import Node
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP, Link


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def eligible(config: Config, kind: str, name: str, nodes: list[Node], home: Node, drained: set[str]) -> list[Node]:
    """`home` is the node of `trunkline run`. A drained node is used only where no other can be."""
    beside_us = [node for node in nodes if node.address == home.address] or [home]
    if config.exchange.redis is None or config.exchange.redis.startswith("unix:"):
        allowed = beside_us
    elif kind == GROUP:  # the embedded services listen in the state folder
        allowed = beside_us if name == LINES_GROUP and config.services.embedded else nodes
    else:
        link = config.any_link(name)
        if (
            ours := (link.listen or link.bind) if isinstance(link, Link) else link.listen
        ):  # the far end knows us by this address
            allowed = [node for node in nodes if node.address in ours.hosts] or beside_us
        else:
            allowed = beside_us if _is_loopback(link.address.host) else nodes
    return [node for node in allowed if node.address not in drained] or allowed
