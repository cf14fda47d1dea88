"""Number analysis: which route a called number takes, or why it takes none yet."""

from collections.abc import Iterable
from enum import Enum, auto

from trunkline.config.model import Route, Share
from trunkline.wire.numbers import Number


class Verdict(Enum):
    NO_ROUTE = auto()
    TOO_LONG = auto()
    #: No route can take the number without more digits.
    TOO_SHORT = auto()
    #: The number can be routed as it is, but more digits could select a longer prefix.
    AMBIGUOUS = auto()


def shortest(route: Route) -> int:
    """The fewest digits that a route takes: its length, but never so few that nothing is left to send."""
    return max(route.length[0], route.strip + (not route.add))


class RouteTable:
    def __init__(self, routes: Iterable[Route]) -> None:
        self._routes: dict[tuple[str, int | None], Route] = {(route.prefix, route.nature): route for route in routes}
        self._sizes = sorted({len(prefix) for prefix, _ in self._routes}, reverse=True)
        self._stems = {(prefix[:size], nature) for prefix, nature in self._routes for size in range(len(prefix))}
        self._credit: dict[tuple[str, int | None, int], list[int]] = {}

    def dismantle(self) -> None:
        """Empty it bit by bit. To free a large one in one step would hold up every other thread."""
        while self._routes:
            self._routes.popitem()
        while self._stems:
            self._stems.pop()

    def analyse(self, number: Number, *, final: bool) -> Route | Verdict:
        """`final` says that no more digits are to be waited for."""
        digits, size = number.digits, len(number.digits)
        unfinished = (digits, None) in self._stems or (digits, number.nature) in self._stems
        route = self._longest_match(digits, number.nature)
        if route is None:
            return Verdict.TOO_SHORT if unfinished else Verdict.NO_ROUTE
        if size < shortest(route):
            return Verdict.TOO_SHORT
        if size > route.length[1]:
            return Verdict.TOO_SHORT if unfinished else Verdict.TOO_LONG
        return Verdict.AMBIGUOUS if unfinished and not final else route

    def match(self, number: Number) -> Route | None:
        """The route by whose length `analyse` judges the number."""
        return self._longest_match(number.digits, number.nature)

    def settled(self, number: Number) -> Route | None:
        """The route that the number takes however it goes on."""
        digits, nature = number.digits, number.nature
        return None if (digits, None) in self._stems or (digits, nature) in self._stems else self.match(number)

    def _longest_match(self, digits: str, nature: int) -> Route | None:
        routes = self._routes
        for size in self._sizes:
            prefix = digits[:size]
            if len(prefix) == size and (route := routes.get((prefix, nature)) or routes.get((prefix, None))):
                return route
        return None

    def order(self, route: Route) -> list[str]:
        """The route's trunk groups, in the order in which the next call tries them."""
        via: list[str] = []
        for step, share in enumerate(route.via):
            via += [share[0][0]] if len(share) == 1 else self._rotate((route.prefix, route.nature, step), share)
        return via

    def _rotate(self, key: tuple[str, int | None, int], share: Share) -> list[str]:
        """Smooth weighted round robin: each group earns its weight for every call, and the richest pays for it."""
        credit = self._credit.setdefault(key, [0] * len(share))
        for at, (_, weight) in enumerate(share):
            credit[at] += weight
        ranking = sorted(range(len(share)), key=lambda at: -credit[at])
        credit[ranking[0]] -= sum(weight for _, weight in share)
        return [share[at][0] for at in ranking]
