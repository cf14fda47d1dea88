"""One alarm, from when it is raised until it clears, and how an operator sees it."""

from typing import Any

import msgspec

from actors.store import GROUP, LINK
from trunkline.alarms import Clears, Gravity, look_up

#: A link raises these, on its circuits and not on point codes.
_OF_TONE_CIRCUITS = "stream_lost", "stuck_tone"


class Entry(msgspec.Struct):
    """The fields are the file's columns."""

    #: Such as "trunk group west", "link west", "server api" or "exchange".
    source: str
    alarm: str
    raised: float
    #: When it was last raised.
    last: float
    cleared: float | None = None
    repeats: int = 0
    #: The circuits, or a link's point codes, on which it stands now, and all on which it has stood.
    members: set[int] = set()
    affected: set[int] = set()
    detail: str = ""

    @property
    def key(self) -> tuple[str, str, float]:
        return self.source, self.alarm, self.raised

    @property
    def trunk_group(self) -> str | None:
        return self.source.removeprefix(f"{GROUP} ") if self.source.startswith(f"{GROUP} ") else None


def decode_standing(octets: bytes | None) -> list[Entry]:
    """As `run` puts them in the store. What something else has written there reads as none."""
    try:
        return msgspec.json.decode(octets or b"[]", type=list[Entry])
    except msgspec.DecodeError:
        return []


def worst_first(entry: Entry) -> tuple[int, float]:
    return list(Gravity).index(look_up(entry.alarm).severity), entry.raised


def plain(entry: Entry) -> dict[str, Any]:
    from cluster.cdr import iso_time
    from trunkline.config.values import format_cics

    row = look_up(entry.alarm)
    of_link = entry.source.startswith(f"{LINK} ") and row.name not in _OF_TONE_CIRCUITS
    members = sorted(entry.members if entry.cleared is None else entry.affected)
    return {
        "alarm": entry.alarm,
        "severity": str(row.severity),
        "source": entry.source,
        "trunk_group": entry.trunk_group,
        "cics": "" if of_link else format_cics(members),
        "point_codes": members if of_link else [],
        "raised": iso_time(entry.raised),
        "last": iso_time(entry.last),
        "cleared": iso_time(entry.cleared),
        "repeats": entry.repeats,
        "one_off": row.clears is Clears.WHEN_QUIET,
        "meaning": row.meaning,
        "detail": entry.detail,
        "clause": row.clause,
        "advice": row.advice,
    }
