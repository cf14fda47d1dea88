"""How an operator's action reads in the log."""

import logging
import os
import pwd

from cluster.display import printable

_LONGEST = 1000


def local_user() -> str:
    """By the process's user id, since anyone can set $USER."""
    try:
        name = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # as in a container
        name = f"uid {os.getuid()}"
    behind = os.environ.get("SUDO_USER")
    return f"user {name}" + (f" (sudo by {behind})" if behind else "")


def line(who: str, what: str) -> str:
    """As `actors.log` parses it. Neither part can start a line of its own."""
    text = f"{who[:200]} {what}"
    return f"{logging.INFO} operator: {printable(text[:_LONGEST])}{'...' * (len(text) > _LONGEST)}"
