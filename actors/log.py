"""Log lines from the actors, limited in rate. They travel through the store to `trunkline run`."""

from collections import Counter
from dataclasses import dataclass

from trunkline.calls.turn import Journal, Notice, Severity

#: Of each kind, this many lines are logged in a window of this many seconds. All are counted.
MOST_LINES, WINDOW = Journal.MOST_OF_A_KIND, 10.0


@dataclass(slots=True)
class _Window:
    ends: float
    severity: int
    shown: int = 0
    seen: int = 0


class Limiter:
    def __init__(self, source: str) -> None:
        self._source = source
        self._windows: dict[str, _Window] = {}

    def lines(self, counts: Counter[str], notices: list[Notice], now: float) -> list[str]:
        """Each line is like "30/malformed link west: text"."""
        lines = []
        for kind, window in list(self._windows.items()):
            if now >= window.ends:
                del self._windows[kind]
                if hidden := window.seen - window.shown:
                    text = f"{hidden} more of the kind {kind} were not logged"
                    lines.append(f"{window.severity}/{kind} {self._source}: {text}")
        for severity, kind, text, alarm, _ in notices:
            window = self._windows.setdefault(kind, _Window(now + WINDOW, int(severity)))
            if window.shown < MOST_LINES:
                window.shown += 1
                named = alarm + "_cleared" * (severity is not Severity.ALARM) if alarm else kind
                lines.append(f"{int(severity)}/{named} {self._source}: {text}")
        for kind, window in self._windows.items():
            window.seen += counts[kind]
        return lines


def parse(line: bytes) -> tuple[int, str, str, str]:
    """Its severity, source, kind and text. An operator's action comes with no kind."""
    head, _, rest = line.decode(errors="replace").partition(" ")
    (severity, _, kind), (source, colon, text) = head.partition("/"), rest.partition(": ")
    level = next((each for each in Severity if str(int(each)) == severity), Severity.ODDITY)
    return (int(level), source, kind or "action", text) if colon else (int(level), "store", "log", rest)
