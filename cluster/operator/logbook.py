"""How an operator's action reads in the log."""

import logging
import os
import pwd
from collections.abc import Sequence

from cluster.display import printable

_LONGEST, _MOST_NAMED = 1000, 20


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


def subscribers(numbers: Sequence[str]) -> str:
    more = f" and {len(numbers) - _MOST_NAMED:,} more" * (len(numbers) > _MOST_NAMED)
    return f"subscriber{'s' * (len(numbers) != 1)} {', '.join(each[:40] for each in numbers[:_MOST_NAMED])}{more}"


def failed(what: str) -> str:
    """Without the error's own words, which may quote a secret."""
    return f"gets an error for: {what}"
