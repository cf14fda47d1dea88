"""From a scenario file, or a mapping like one, to a checked `Scenario` that names its far ends and its numbers."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trunkline.config import Config, ConfigError, Finding, load, rules
from trunkline.config.document import Document
from trunkline.config.findings import Mistake, Where, quote, suggest
from trunkline.config.loader import explain
from trunkline.config.model import Exchange, TrunkGroup
from trunkline.config.text import MOST_BYTES, decode, read_octets
from trunkline.lab.load import mirror
from trunkline.lab.load.numbers import Span, read_numbers
from trunkline.lab.load.scenario import SECTIONS, Calls, Scenario
from trunkline.lab.load.shares import inseparable, part_of

Remarks = Iterator[tuple[Where, str]]
Warn = Callable[[str], object]


def read(
    file: str | os.PathLike[str], amend: Callable[[dict[str, Any]], dict[str, Any]] = dict, warn: Warn = lambda _: None
) -> Scenario:
    """Mistakes raise `ConfigError`. `amend` lays the command line's options over the file's keys."""
    path, source = Path(file), str(file)
    try:
        text = decode(read_octets(path, MOST_BYTES), lambda warning: warn(warning.render(source)))
        document = Document(text)
    except Mistake as mistake:
        said = mistake.finding.text.partition("; `trunkline init`")[0].replace("an exchange file", "a scenario")
        raise ConfigError(source, [mistake.finding._replace(text=said)]) from None
    written = document.content
    if not isinstance(written, dict):
        raise ConfigError(source, [Finding(1, "a scenario takes keys with their values, such as `rate: 100`")])
    if isinstance(written.get("exchange"), dict):
        raise ConfigError(source, [Finding(None, "this is an exchange file, not a scenario; give it with -c")])
    content = amend(written)

    def line(where: Where) -> int | None:
        return document.line(where) if _at(content, where) == _at(written, where) else None

    return _check(content, source, line, path.parent, warn)


def from_mapping(content: Mapping[str, object], source: str = "scenario", warn: Warn = lambda _: None) -> Scenario:
    """The same for a mapping with a scenario's keys. Its `exchange` may be a `Config`."""
    return _check(dict(content), source, lambda _: None, Path(), warn)


def _at(content: Any, where: Where) -> object:
    try:
        for step in where:
            content = content[step]
    except (KeyError, IndexError, TypeError):
        return None
    return content


def _check(
    content: dict[str, Any], source: str, line: Callable[[Where], int | None], folder: Path, warn: Warn
) -> Scenario:
    def refuse(remarks: Remarks) -> None:
        if findings := [Finding(line(where), text) for where, text in remarks]:
            raise ConfigError(source, findings)

    config = content.pop("exchange") if isinstance(content.get("exchange"), Config) else None
    for name in ("links", "trunk_groups", "calls"):  # a lone dash is what an editor leaves behind
        while isinstance(items := content.get(name), list) and items and items[-1] is None:
            content[name] = items[:-1]
    try:
        scenario = Scenario.model_validate(content)
    except ValidationError as failure:
        refuse((error["loc"], _explain(error)) for error in failure.errors(include_url=False))
        raise
    if scenario.exchange:
        config = load(folder / os.path.expanduser(scenario.exchange))
    refuse(_sources(scenario, config))
    calls = tuple(_with_file(each, folder, warn) for each in scenario.calls)
    if config:
        groups = mirror.groups_of(config, scenario.play)
        calls = tuple(mirror.with_routes(each, config, groups) for each in calls)
        if "calls" not in scenario.model_fields_set and not (calls := mirror.first_calls(config, groups)):
            refuse(iter([(("exchange",), "no route leads away from a trunk group; say what to dial, or only answer")]))
        ends = {"switch": config.exchange.point_code, "links": mirror.links_of(config, groups), "trunk_groups": groups}
        scenario = scenario.model_copy(update=ends)
    else:
        refuse(_far_ends(scenario, line))
    several = len(scenario.trunk_groups) > 1
    calls = tuple(
        each.model_copy(update={"answered_by": each.answered_by or ("us" if several or not each.origins else "others")})
        for each in calls
    )
    scenario = scenario.model_copy(update={"calls": calls})
    refuse(_traffic(scenario))
    if scenario.ring.longest >= scenario.answer_timeout and any(c.origins and c.answered_by == "us" for c in calls):
        text = f"`ring` can outlast `answer_timeout` ({scenario.answer_timeout:g} s), and such calls count as failed"
        warn(f"{source}: warning: {text}")
    return scenario


def _explain(error: ErrorDetails) -> str:
    section, key = ["", "", *(part for part in error["loc"] if isinstance(part, str))][-2:]
    if error["type"] == "extra_forbidden" and not (error["input"] is None and (":" in key or key[:1].isdigit())):
        known = [field.alias or name for name, field in SECTIONS[section].model_fields.items()]
        return f"unknown key {quote(key)}{suggest(key, known)}"
    return explain(error)


def _with_file(calls: Calls, folder: Path, warn: Warn) -> Calls:
    if not calls.to_file:
        return calls
    file = folder / os.path.expanduser(calls.to_file)
    return calls.model_copy(update={"to": read_numbers(file, lambda warning: warn(warning.render(str(file))))})


def _sources(scenario: Scenario, config: Config | None) -> Remarks:
    for name in ("switch", "links", "trunk_groups"):
        given = getattr(scenario, name) not in (None, ())
        if config and given:
            yield (name,), f"`{name}` comes from `exchange`; give one or the other"
        elif not config and not given:
            yield (name,), f"{quote(name)} is missing; or name an exchange file with `exchange`"
    if config:
        names = [group.name for group in config.ss7_groups]
        if not names:
            yield ("exchange",), "the exchange has no ISUP, TUP or SSUTR2 trunk group"
        for name in (name for name in scenario.play if name not in names):
            yield ("play",), f"the exchange has no ISUP, TUP or SSUTR2 trunk group {quote(name)}{suggest(name, names)}"
    elif scenario.play:
        yield ("play",), "`play` goes with `exchange`"
    for at, calls in enumerate(scenario.calls):
        if calls.to and calls.to_file:
            yield ("calls", at, "to_file"), "give `to` or `to_file`, not both"
        for name in (name for name in calls.origins if config and not mirror.takes_calls(config, name)):
            yield ("calls", at, "from"), f"the exchange takes no calls on {quote(name)}, whose `direction` is outgoing"


def _far_ends(scenario: Scenario, line: Callable[[Where], int | None]) -> Remarks:
    """Links and trunk groups must agree as they would in the switch's own file."""
    groups = tuple(TrunkGroup.model_construct(**dict(group)) for group in scenario.trunk_groups)
    switch = Exchange.model_construct(name="switch", point_code=scenario.switch)
    config = Config.model_construct(exchange=switch, links=scenario.links, trunk_groups=groups)
    for where, text in rules.mistakes(config, line):
        yield where, text.replace("this exchange's", "the switch's")


def _traffic(scenario: Scenario) -> Remarks:
    habits = scenario.mix.habits
    if not any(habits):
        yield ("mix",), "`mix` needs at least one kind of call"
    speech: dict[int, tuple[str, object]] = {}
    for group in (group for group in scenario.trunk_groups if group.protocol != "isup"):
        if speech.setdefault(group.point_code, (group.protocol, group.headings)) != (group.protocol, group.headings):
            text = f"point code {group.point_code} can be played as TUP or as SSUTR2 with one set of headings, not more"
            yield ("trunk_groups",), text
    if scenario.charge and not any(group.protocol == "ssutr2" for group in scenario.trunk_groups):
        yield ("charge",), "`charge` needs an SSUTR2 trunk group, since no other system has charging messages"
    for name, pattern in (("ramp_from", "ramp"), ("burst", "burst"), ("window", "window")):
        if name in scenario.model_fields_set and scenario.arrivals != pattern:
            yield (name,), f"`{name}` goes with `arrivals: {pattern}`"
    if scenario.workers > (most := len(inseparable(scenario))):
        why = "a switch may answer on any link of a point code, so each worker needs links and point codes of its own"
        yield ("workers",), f"these links can be divided among {most} worker{'s' * (most != 1)} at most: {why}"
    for at, calls in enumerate(scenario.calls):
        yield from ((("calls", at, name), text) for name, text in _calls(calls, scenario))
    for group in scenario.trunk_groups:
        parts = [
            part_of(calls.held, at / len(calls.origins), 1 / len(calls.origins))
            for calls in scenario.calls
            for at, name in enumerate(calls.origins)
            if name == group.name
        ]
        if max(parts, default=0) <= (size := len(group.cics)) < sum(parts):  # `_calls` tells of one that is too large
            yield ("calls",), f"{sum(parts)} calls cannot be held on {quote(group.name)}, which has {size} circuits"


def _calls(calls: Calls, scenario: Scenario) -> Iterator[tuple[str, str]]:
    sizes, to = {group.name: len(group.cics) for group in scenario.trunk_groups}, calls.to
    habits = scenario.mix.habits
    for name in (name for name in calls.origins if name not in sizes):
        yield "from", f"there is no trunk group {quote(name)}{suggest(name, sizes)}"
    if not to:
        yield "to", "these calls need numbers: give `to` or `to_file`"
    elif len(to) < (kinds := sum(map(bool, habits))):
        yield "to", f"this mix needs at least {kinds} numbers, since each either answers, is busy or never answers"
    elif calls.strip >= (to.digits if isinstance(to, Span) else min(map(len, to))):
        yield "strip", f"stripping {calls.strip} digits leaves nothing of a number"
    elif isinstance(to, Span) and to[0][: calls.strip] != to[len(to) - 1][: calls.strip]:
        yield "strip", "the digits that are stripped must be the same throughout the range"
    if calls.held and not habits[0]:
        yield "held", "held calls need numbers that answer: add `answered` to the mix"
    room = min((sizes[name] for name in calls.origins if name in sizes), default=0) * len(calls.origins)
    if calls.held > room and sizes.keys() >= set(calls.origins):
        yield "held", f"{calls.held} calls cannot be held: in equal parts, the groups of `from` have room for {room}"
