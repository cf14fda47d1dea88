"""What /healthz and /readyz say. Each gives what is wrong, so nothing means that all is well."""

from cluster.snapshot import Snapshot

STORE_AWAY = "the store does not answer"


def unhealthy(snapshot: Snapshot | None) -> list[str]:
    """Healthy means that whatever dies will be replaced."""
    if snapshot is None:
        return [STORE_AWAY]
    checks = {"`trunkline run` is not at work": snapshot.running, "the supervisor is not at work": snapshot.supervised}
    return [trouble for trouble, well in checks.items() if not well]


def unready(snapshot: Snapshot | None) -> list[str]:
    """Ready means that a call would be handled now.

    A link that is down does not count: a far end could never connect through a balancer that waits for readiness.
    """
    if snapshot is None:
        return [STORE_AWAY]
    owners = (("link", snapshot.links), ("trunk group", snapshot.groups))
    return [f"{kind} {each.name} has no actor at work" for kind, some in owners for each in some if not each.at_work]


def remarks(snapshot: Snapshot | None) -> list[str]:
    """What keeps calls from flowing though the exchange itself is ready."""
    groups = snapshot.groups if snapshot else ()
    return [f"trunk group {each.name} cannot reach its far end" for each in groups if not each.reachable]
