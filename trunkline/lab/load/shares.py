"""How the links, and with them the circuits and the calls, are divided among workers.

A switch may send a circuit's messages on any association that reaches the point code. So links with a point code
in common stay together, and no association is shared or multiplied.
"""

from trunkline.lab.load.scenario import Scenario


def inseparable(scenario: Scenario) -> list[set[int]]:
    """The sets of point codes that must each have one worker."""
    sets: list[set[int]] = []
    for link in scenario.links:
        codes = set(link.point_codes).union(*(each for each in sets if not each.isdisjoint(link.point_codes)))
        sets = [*(each for each in sets if each.isdisjoint(codes)), codes]
    used = {group.point_code for group in scenario.trunk_groups}
    return [each for each in sets if not each.isdisjoint(used)]


def point_codes(scenario: Scenario) -> list[set[int]]:
    """For each worker. Those that call are dealt out first, so that every worker has its part of the calling."""
    origins = {name for calls in scenario.calls for name in calls.origins}
    calling = {group.point_code for group in scenario.trunk_groups if group.name in origins}
    sets = sorted(inseparable(scenario), key=calling.isdisjoint)
    return [set().union(*sets[worker :: scenario.workers]) for worker in range(scenario.workers)]


def part_of(total: int, before: float, share: float) -> int:
    """A whole part, such that those of shares that add up to 1 add up to `total`."""
    return round(total * (before + share) + 1e-6) - round(total * before + 1e-6)
