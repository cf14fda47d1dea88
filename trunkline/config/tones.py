"""The keys of a trunk group that signals with tones: CCITT No. 4, No. 5 or No. 5 bis."""

from typing import Annotated, ClassVar

from trunkline.config import values
from trunkline.config.section import Duration, Name, Section, Switch, durations, key, read_as
from trunkline.timers import TIMERS
from trunkline.wire.tones.signals import System


class ToneGroup(Section):
    name: Name = key("The trunk group's name.")
    protocol: Annotated[str, read_as(values.protocol)] = key("`ccitt4`, `ccitt5` or `ccitt5bis`.")
    link: Name = key("The `rtp://` link that carries its circuits.")
    cics: Annotated[tuple[int, ...], read_as(values.cics)] = key('Its circuits on that link, such as `"1-12"`.')
    direction: Annotated[str, read_as(values.one_of("both", "incoming", "outgoing"))] = key(
        "Which calls it carries. No. 4 needs `incoming` or `outgoing`, since its circuits are one-way.", "both"
    )
    selection: Annotated[str, read_as(values.one_of("ascending", "descending", "longest_idle"))] = key(
        "How a circuit is chosen: `ascending`, `descending` or `longest_idle`. On both-way circuits, give one end "
        "`descending` (Q.142 §2.2.2).",
        "ascending",
    )
    country_code: Annotated[str, read_as(values.country_code)] = key(
        "The far country's code. A call to it, or to a national number, is terminal. Any other is a transit call.", ""
    )
    satellite: Switch = key("The circuits cross a satellite.", False)
    echo_control: Switch = key(
        "The circuits are long, and have a half echo suppressor of their own at each end.", False
    )
    code_14: Switch = key("No. 4: it is agreed that code 14 asks for an incoming half echo suppressor.", False)
    answer_free_calls: Switch = key(
        "Send the answer signal even when the call is free of charge and the system cannot say so.", False
    )
    timers: dict[str, Duration] = key("Durations by [timer name](timers.md#no-4), such as `{answer: 3min}`.", {})

    # As routing and the operator see it
    international: ClassVar[bool] = True
    digital: ClassVar[bool] = False
    trusted: ClassVar[bool] = False
    point_code: ClassVar[None] = None

    @property
    def system(self) -> System:
        return System(self.protocol)

    @property
    def overlap(self) -> bool:
        """No. 5 seizes no circuit until it has the whole number (Q.152 §3.2.2)."""
        return self.system is not System.NO5

    def durations(self) -> dict[str, float]:
        return durations(TIMERS[self.protocol], self.timers)
