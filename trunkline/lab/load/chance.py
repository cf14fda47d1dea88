"""When calls come and how long things last, and what Erlang says of the two."""

import re
from collections.abc import Iterator
from itertools import count
from math import exp, log, sqrt
from random import Random
from typing import NamedTuple

from trunkline.config import values
from trunkline.config.findings import quote

PATTERNS = ("steady", "poisson", "ramp", "burst", "window")


class Lasting(NamedTuple):
    """A distribution of durations."""

    shape: str
    mean: float
    #: Half the width of a uniform one, or the sigma of a lognormal one.
    spread: float = 0.0

    @property
    def longest(self) -> float:
        """Of those with no end, what one draw in a million exceeds."""
        shape, mean, spread = self
        if shape == "exponential":
            return mean * log(1e6)
        return mean * exp(4.753 * spread - spread**2 / 2) if shape == "lognormal" else mean + spread

    def draw(self, random: Random) -> float:
        shape, mean, spread = self
        if shape == "fixed":
            return mean
        if shape == "exponential":
            return random.expovariate(1 / mean)
        if shape == "uniform":
            return random.uniform(mean - spread, mean + spread)
        return random.lognormvariate(log(mean) - spread**2 / 2, spread)


def seconds(value: object) -> float:
    return 0.0 if re.fullmatch(r"0+(\.0+)? *(m?s)?", values.text(value)) else values.duration(value)


def lasting(value: object) -> Lasting:
    word = values.text(value).casefold()
    if not word[:1].isalpha():
        return Lasting("fixed", seconds(word))
    if parts := re.fullmatch("exp(?:onential)? +(.+)", word):
        return Lasting("exponential", values.duration(parts[1]))
    if parts := re.fullmatch("uniform +(.+?) *[-\u2013] *(.+?([a-z]*))", word):
        low, high = seconds(parts[1] + parts[3] * parts[1][-1].isdigit() if parts[1] != "0" else 0), seconds(parts[2])
        if low <= high:
            return Lasting("uniform", (low + high) / 2, (high - low) / 2)
    if parts := re.fullmatch(r"lognormal +(.+?) +sigma +([0-3](?:\.[0-9]+)?)", word):
        return Lasting("lognormal", values.duration(parts[1]), float(parts[2]))
    raise ValueError(f"{quote(value)} is not like 2s, exponential 90s, uniform 1s-5s or lognormal 90s sigma 1.2")


class Offer(NamedTuple):
    """One stretch of traffic."""

    pattern: str
    rate: float
    seconds: float
    ramp_from: float = 0.0
    burst: int = 1
    window: int = 1
    calls: int | None = None

    def times(self, random: Random) -> Iterator[float]:
        """When each call is due, from the start. It knows nothing of what becomes of them."""
        at, rise = 0.0, (self.rate - self.ramp_from) / self.seconds
        for number in count():
            if self.pattern == "poisson":
                at += random.expovariate(self.rate)
            elif self.pattern == "ramp" and rise:  # the root of: ramp_from * t + rise * t * t / 2 = number
                if (square := self.ramp_from**2 + 2 * rise * number) < 0:
                    return
                at = (sqrt(square) - self.ramp_from) / rise
            else:
                at = (number - number % self.burst if self.pattern == "burst" else number) / self.rate
            if at >= self.seconds or number == self.calls:
                return
            yield at


def erlang_b(erlangs: float, circuits: int) -> float:
    """The share of Poisson calls that find a group full."""
    lost = 1.0
    for size in range(1, circuits + 1):
        lost = erlangs * lost / (size + erlangs * lost)
    return lost
