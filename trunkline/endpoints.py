"""Where an exchange's gRPC servers are, and the token that opens its API."""

import os
from functools import cache
from pathlib import Path
from urllib.parse import quote

API = "api"
#: In the state folder: the servers' sockets, and the API's token.
SOCKETS, TOKEN = "sockets", "token"
#: What a replica of the API says to a line's stream, with UNAVAILABLE, while another serves the lines.
OFF_DUTY = "this replica of the API is not the one that serves the lines now"
#: A channel goes where it is told: through no proxy from the environment, and with no settings from DNS.
#: A server that is restarted is found again within half a second.
CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
)
_LONGEST_SOCKET_PATH = 100


def socket_path(folder: Path, name: str) -> str:
    path = str(folder / name)
    if len(os.fsencode(path)) > _LONGEST_SOCKET_PATH:  # a socket's address is short, but it may go through /proc
        return f"/proc/self/fd/{_hold_open(str(folder))}/{name}"
    return path


@cache
def _hold_open(folder: str) -> int:
    return os.open(folder, os.O_PATH)


def embedded(state_dir: Path, server: str) -> str:
    """The gRPC address of the API, or of a service that `trunkline run` starts. It holds in this process only."""
    return f"unix:{quote(socket_path(state_dir / SOCKETS, server))}"


def bearer(token: str) -> tuple[tuple[str, str], ...]:
    """The metadata of a request."""
    return (("authorization", f"Bearer {token}"),) if token else ()
