"""The command that runs the web server alone."""

from cluster.arguments import DEFAULT_FILE, Running
from trunkline.config import load


def web(config: Running = DEFAULT_FILE) -> None:
    """Serve an exchange's console, metrics and health checks."""
    from cluster.web import server

    server.run(load(config))
