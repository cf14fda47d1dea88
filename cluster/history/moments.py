"""A step of a history in words, for a ladder or a trace."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from trunkline.calls.history import Kind, Page, Step
from trunkline.config import ssutr2
from trunkline.wire.explain import Explanation, explain, printable
from trunkline.wire.ssutr2 import DEFAULT, Headings

INWARD = Kind.RECEIVED, Kind.FROM_GATEWAY, Kind.FROM_LINE
OUTWARD = Kind.SENT, Kind.TO_GATEWAY, Kind.TO_LINE
WITH_GATEWAY = Kind.FROM_GATEWAY, Kind.TO_GATEWAY


class Moment(NamedTuple):
    when: float
    group: str
    step: Step
    #: For what is no message, the name is the step's content and the summary is its detail.
    words: Explanation


def headings_of(page: Page) -> Headings:
    try:
        return ssutr2.table(page.headings)
    except ValueError:  # the page is damaged
        return DEFAULT


def in_words(page: Page, step: Step) -> Explanation:
    if step.kind in WITH_GATEWAY:
        return explain("mgcp", step.content)
    if step.kind in (Kind.RECEIVED, Kind.SENT):
        return explain(page.protocol, step.content, headings_of(page))
    return Explanation(printable(step.content.decode(errors="replace")), printable(step.detail))


def moments(pages: Iterable[Page]) -> Iterator[Moment]:
    """In the order of time. One group's pages keep their order, even if its owners' clocks differ."""
    latest, timed = dict[str, float](), []
    for page in pages:
        latest[page.group] = max(page.when, latest.get(page.group, 0.0))
        timed.append((latest[page.group], page))
    for when, page in sorted(timed, key=lambda each: each[0]):
        for step in page.steps:
            yield Moment(when, page.group, step, in_words(page, step))
