"""The log of any of our processes, for people or as JSON.

A record may have a `source` and a `kind`. One that raises or clears an alarm also has `alarm`, by which `run` keeps it.
"""

import json
import logging
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.ERROR}
EXCHANGE = "exchange"
#: A line of a message that is not its first starts so, and therefore cannot pass for a record.
_CONTINUED = "\n    | "

log = logging.getLogger("trunkline")


def raise_alarm(name: str, text: str, source: str = EXCHANGE) -> None:
    log.log(logging.ERROR, "%s", text, extra={"source": source, "kind": name, "alarm": name})


def clear_alarm(name: str, text: str, source: str = EXCHANGE) -> None:
    log.info("%s", text, extra={"source": source, "kind": f"{name}_cleared", "alarm": name})


def relay(level: int, source: str, kind: str, text: str, *, called: str = "") -> None:
    """What another process has said. People read `called`, or else `source`, before it."""
    log.log(level, "%s", text, extra={"source": source, "kind": kind, "called": called or source})


def _level(record: logging.LogRecord) -> str:
    return "ALARM" if record.levelno >= logging.ERROR else record.levelname


def _message(record: logging.LogRecord) -> str:
    return logging.Formatter().format(record).rstrip("\n")  # with its traceback


def _visible(line: str) -> str:
    return line if line.isprintable() else "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)


class _ForPeople(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        called = getattr(record, "called", "")
        lines = (f"{called}: " * bool(called) + _message(record)).split("\n")
        return f"{self.formatTime(record)} {_level(record):7} {_CONTINUED.join(map(_visible, lines))}"


class _AsJson(logging.Formatter):
    def __init__(self, source: str) -> None:
        super().__init__()
        self._source = source

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        source, kind = getattr(record, "source", self._source), getattr(record, "kind", "log")
        fields = {"time": time, "level": _level(record), "source": source, "kind": kind, "message": _message(record)}
        return json.dumps(fields)


def start(*, as_json: bool, level: int = logging.INFO, source: str = EXCHANGE) -> None:
    """Log to standard error. An exception that nothing catches is logged too, and so is a warning of Python's."""

    def uncaught(*details: Any) -> None:
        log.critical("an internal fault", exc_info=details[:3], extra={"kind": "uncaught"})

    handler = logging.StreamHandler()
    handler.setFormatter(_AsJson(source) if as_json else _ForPeople())
    handler.setLevel(level)
    logging.basicConfig(handlers=[handler])
    log.setLevel(logging.INFO)  # whatever is shown, `run` must hear that an alarm has cleared
    logging.captureWarnings(True)
    sys.excepthook, threading.excepthook = uncaught, lambda details: uncaught(*details)


def start_in_child() -> None:
    """For a server whose output `run` reads with `from_child`, so that a traceback stays one record."""
    start(as_json=True, level=logging.WARNING)


def from_child(line: str) -> tuple[str, str]:
    """Its kind and its text. What a library has printed by itself is taken as it is."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        fields = json.loads(line)
        return str(fields["kind"]), str(fields["message"])
    return "log", line
