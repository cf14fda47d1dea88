"""The commands that run the web server alone, and that say how to open the console."""

from cluster.arguments import DEFAULT_FILE, Running, settings
from trunkline.config import load


def web(config: Running = DEFAULT_FILE) -> None:
    """Serve an exchange's console, metrics and health checks."""
    from cluster import given_tokens
    from cluster.web import server

    server.run(given_tokens.for_a_replica(load(config)))


def console(config: Running = DEFAULT_FILE) -> None:
    """Say where the console is, and where its tokens are."""
    from cluster.web.directions import directions

    print(directions(settings(config)))
