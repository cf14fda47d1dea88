"""What `trunkline run` and its supervisor tell each other."""

import json
from typing import NamedTuple, Self

from actors.edition import Edition

#: In the supervisor's working folder: the pickled `Issue` that follows the one in its `Plan`.
ISSUE_FILE = "issue"


class Issue(NamedTuple):
    #: It rises through the life of one `run`.
    serial: int
    edition: Edition


class Terms(NamedTuple):
    """What holds for every supervisor of one `run`."""

    #: How `run` signs its lease in a store that others may reach.
    holder: bytes = b""
    #: Under an orchestrator, how many nodes to expect. Those with no CPU to offer then take no trunk group.
    workers: int = 0


class Plan(NamedTuple):
    issue: Issue
    terms: Terms
    #: The file descriptor for reports.
    reports: int
    #: The exchange has not been ready yet.
    first: bool


class Report(NamedTuple):
    #: ready, news, "alarm NAME SOURCE" or failure. And of an issue: applied, with its serial, or refused, with why.
    kind: str
    text: str

    def line(self) -> str:
        return json.dumps(self)

    @classmethod
    def parse(cls, line: bytes) -> Self:
        return cls(*json.loads(line))
