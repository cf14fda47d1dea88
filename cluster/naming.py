"""What an operator names, checked against the exchange file: trunk groups, their circuits, and numbers."""

import re
from collections.abc import Collection

from cluster.failure import Misuse
from trunkline.config import Config, values
from trunkline.config.findings import quote, suggest
from trunkline.config.model import AnyGroup
from trunkline.config.sip import SipGroup


def group_name(config: Config, name: str) -> str:
    """The lines count too."""
    return name if name in config.group_names else trunk_group(config, name).name


def trunk_group(config: Config, name: str) -> AnyGroup:
    groups = {group.name: group for group in config.trunk_groups}
    if name in groups:
        return groups[name]
    if name in config.group_names:
        raise Misuse("the lines have no circuits; `trunkline calls` lists their calls, and `release` ends one")
    raise Misuse(f"there is no trunk group {quote(name)}{suggest(name, groups)}")


def cics(group: AnyGroup, written: str) -> tuple[int, ...]:
    try:
        if not isinstance(group, SipGroup):
            return values.cics(written)
        if not (spans := values.several(values.span(1, group.channels))(written)):  # they go higher than CICs do
            raise ValueError("needs at least one channel")
    except ValueError as error:
        raise Misuse(f"CICS: {error}") from None
    return tuple(sorted({channel for low, high in spans for channel in range(low, high + 1)}))


def one_of(what: str, word: str, known: Collection[str]) -> str:
    if word.casefold() not in known:
        raise Misuse(f"{quote(word)} is not {what}{suggest(word, known)}")
    return word.casefold()


def number(written: str) -> str:
    """Address signals, behind a plus sign if it had one."""
    plain = re.sub(r"[\s.()/-]", "", written.replace("(0)", "") if "+" in written else written).upper()
    if not re.fullmatch(rf"\+?[0-9A-E]{{1,{values.MOST_DIGITS}}}", plain):
        raise Misuse(f"{quote(written)} is not a number of 1 to {values.MOST_DIGITS} digits")
    return plain


def number_starts(written: str, country_code: str) -> tuple[str, ...]:
    """How a call record may spell the start of this number. It has no plus sign, and may lack our country code."""
    whole = number(written)
    return tuple(dict.fromkeys(each.removeprefix("+") for each in (whole, values.at_home(whole, country_code))))
