"""A subscriber's keys. The exchange file, the command line, a spreadsheet and gRPC are all checked by these."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field

from trunkline import schedule
from trunkline.config import values
from trunkline.config.findings import Where, quote, suggest
from trunkline.config.secrets import or_reference
from trunkline.config.section import Duration, Section, Switch, key, read_as

CONDITIONS = ("always", "busy", "no_reply", "unreachable")
#: Of groups, of other numbers, and of periods in a schedule.
MOST_ITEMS = 100
_LONGEST_NAME = 200
SHORTEST_PASSWORD, _LONGEST_PASSWORD = 8, 200


def _name(value: object) -> str:
    word = unicodedata.normalize("NFC", " ".join(values.text(value).split()))
    if len(word) > _LONGEST_NAME or not word.replace("\u200c", "").replace("\u200d", "").isprintable():
        raise ValueError(f"{quote(word)} is not a name of up to {_LONGEST_NAME} printable characters")
    return word


@cache
def _zones() -> dict[str, str]:
    return {zone.casefold(): zone for zone in available_timezones() - {"localtime"}}


def _zone(value: object) -> str:
    word = values.text(value)
    if word.casefold() == "utc":
        return "UTC"
    if word.casefold() not in _zones():
        raise ValueError(f"{quote(word)} is not a time zone like Europe/Paris{suggest(word, _zones().values())}")
    return _zones()[word.casefold()]


def _preferential(value: object) -> int | str:
    return "none" if values.text(value).casefold() == "none" else _INDEX(value)


def _service(given: object) -> object:
    """`yes` gives a service with its defaults."""
    return given if isinstance(given, dict | list) else {} if values.yes_or_no(given) else None


def read_password(value: object) -> str:
    word = values.text(value)
    if not (SHORTEST_PASSWORD <= len(word) <= _LONGEST_PASSWORD and word.isprintable()):
        raise ValueError(f"takes {SHORTEST_PASSWORD} to {_LONGEST_PASSWORD} printable characters")
    return word


def read_digest(value: object) -> str:
    if not re.fullmatch("[0-9a-f]{32}", word := values.text(value).lower()):
        raise ValueError("takes 32 hexadecimal digits")
    return word


def _credentials(given: object) -> object:
    """Nothing that is given is quoted, since a slip can put a password anywhere in it."""
    if given is False or (isinstance(given, str) and given.strip().casefold() in ("no", "off", "false")):
        return None
    if isinstance(given, Sip) or given is None:
        return given
    if not isinstance(given, dict) or list(given) not in (["password"], ["digest"]) or None in given.values():
        raise ValueError('takes either a password or a digest, like {password: "..."}')
    return given


def _short_for(name: str) -> BeforeValidator:
    return BeforeValidator(lambda given: given if isinstance(given, dict | list) else {name: given})


def _worded(for_no: str, for_yes: str, third: str) -> Any:
    """One of three words. A switch may stand for two of them."""
    read, switch = (
        values.one_of(for_no, for_yes, third),
        {"no": for_no, "false": for_no, "yes": for_yes, "true": for_yes},
    )
    return read_as(lambda value: switch.get(values.text(value).casefold()) or read(value))


_INDEX = values.whole(0, 32767)
_SERVICE = BeforeValidator(_service)
PhoneNumber = Annotated[str, read_as(values.phone_number)]


class Membership(Section):
    interlock: Annotated[str, read_as(values.interlock)] = key(
        "The group's code: four digits for the network, a dash, and 0 to 65535."
    )
    index: Annotated[int | None, read_as(_INDEX)] = key(
        "What the subscriber calls the group.", None, "its place, from 1"
    )
    outgoing_barred: Switch = key("The subscriber may not call within the group.", False)
    incoming_barred: Switch = key("The subscriber may not be called within the group.", False)


class Cug(Section):
    groups: tuple[Annotated[Membership, _short_for("interlock")], ...] = key(
        "The subscriber's groups. An interlock code alone will do for one."
    )
    preferential: Annotated[int | str | None, read_as(_preferential)] = key(
        "The index of the group for a call that names none, or `none`.", None, "the first"
    )
    outgoing_access: Switch = key("The subscriber may call outside its groups.", False)
    incoming_access: Switch = key("The subscriber may be called from outside its groups.", False)

    @property
    def indexes(self) -> list[int]:
        return [place if group.index is None else group.index for place, group in enumerate(self.groups, 1)]

    def mistakes(self) -> Iterator[tuple[Where, str]]:
        if not 0 < len(self.groups) <= MOST_ITEMS:
            yield ("cug", "groups"), f"`groups` needs 1 to {MOST_ITEMS} closed user groups"
            return
        for what, names in (("index", self.indexes), ("interlock code", [group.interlock for group in self.groups])):
            for at, name in enumerate(names):
                if name in names[:at]:
                    yield ("cug", "groups", at), f"two groups have the {what} {name}"
        if self.preferential not in (None, "none", *self.indexes):
            yield ("cug", "preferential"), f"preferential: no group has the index {self.preferential}"


class Clip(Section):
    present: Switch = key("The subscriber is shown the far party's number.", True)
    override: Switch = key("The override category: restricted numbers are shown too.", False)
    restrict: Annotated[str, _worded("on_request", "always", "by_default")] = key(
        "When the subscriber's own number is restricted: `on_request`, `by_default` (unless a call asks) or `always`.",
        "on_request",
    )
    numbers: Annotated[tuple[str, ...], read_as(values.phone_numbers)] = key(
        "Other numbers that the subscriber may give as the caller's.", ()
    )
    unscreened: Switch = key("Any other number is passed on too, marked unverified, beside its own.", False)


class Rule(Section):
    to: PhoneNumber = key("Where calls go.")
    active: Switch = key("The subscriber can turn it on and off.", True)
    schedule: Annotated[
        tuple[str, ...], read_as(values.several(lambda value: str(schedule.period(values.text(value)))))
    ] = key('It holds only in these periods, such as `["Mon-Fri 18:00-08:00", Sat-Sun]`.', (), "at all times")


ForwardTo = Annotated[Rule | None, _short_for("to")]


class Forward(Section):
    always: ForwardTo = key("For every call: a number, or `{to, active, schedule}`.", None)
    busy: ForwardTo = key("The same, when the line is busy or the application refuses with cause 17.", None)
    no_reply: ForwardTo = key("The same, when ringing gets no answer.", None)
    unreachable: ForwardTo = key("The same, when no application is attached, or it stays silent.", None)
    no_reply_after: Duration = key("How long the line rings first.", 20.0, "20s")
    timezone: Annotated[str, read_as(_zone)] = key("The zone of the schedules, such as `Europe/Paris`.", "UTC")
    notify_caller: Annotated[str, _worded("never", "without_number", "with_number")] = key(
        "What the caller is told: `never`, `without_number` or `with_number`.", "without_number"
    )
    hide_number: Switch = key("The forwarded-to party is not shown the subscriber's number.", False)
    refuse_forwarded: Switch = key("Calls that others have forwarded are refused.", False)

    @property
    def rules(self) -> dict[str, Rule]:
        return {condition: rule for condition in CONDITIONS if (rule := getattr(self, condition))}


class Mcid(Section):
    every_call: Switch = key("Every call is recorded, with no request.", False)
    hold: Switch = key("An identified call's connection is held until the operator releases it.", False)


class Ect(Section):
    private_network: Switch = key("The subscriber is a private network, with its own transfers and loop checks.", False)


class Sip(Section):
    password: Annotated[str | None, read_as(or_reference(read_password)), Field(repr=False)] = key(
        f"At least {SHORTEST_PASSWORD} characters, or [where they are](access.md#secrets). Only its digest is kept.",
        None,
    )
    digest: Annotated[str | None, read_as(or_reference(read_digest)), Field(repr=False)] = key(
        "Instead of `password`: the MD5 of `NUMBER:trunkline:PASSWORD`, in hexadecimal.", None
    )


class Subscriber(Section):
    number: PhoneNumber = key("Up to 15 digits. It needs no route, and comes before any.")
    name: Annotated[str, read_as(_name)] = key("For the operator. It is not signalled.", "")
    calls: Annotated[int, read_as(values.whole(1, 1_000_000))] = key(
        "The line is busy with this many calls that are not on hold.", 1
    )
    cug: Annotated[Cug | None, _SERVICE] = key("Closed user groups.", None)
    clip: Annotated[Clip | None, _SERVICE] = key("Calling line identity. `yes` gives the defaults.", None)
    forward: Annotated[Forward | None, _SERVICE] = key("Call forwarding. `yes` lets the subscriber set it.", None)
    mcid: Annotated[Mcid | None, _SERVICE] = key("Malicious call identification. `yes` gives the defaults.", None)
    ect: Annotated[Ect | None, _SERVICE] = key("Explicit call transfer. `yes` gives the defaults.", None)
    sip: Annotated[Sip | None, BeforeValidator(_credentials)] = key(
        "SIP phones may register, with the number as their user name.", None
    )

    def mistakes(self, country_code: str) -> Iterator[tuple[Where, str]]:
        """What no single value shows."""
        if self.cug:
            yield from self.cug.mistakes()
        if self.clip and len(self.clip.numbers) > MOST_ITEMS:
            yield ("clip", "numbers"), f"`numbers` has more than the limit of {MOST_ITEMS}"
        for condition, rule in self.forward.rules.items() if self.forward else ():
            if values.at_home(rule.to, country_code) == values.at_home(self.number, country_code):
                yield ("forward", condition), f"{self.number} is forwarded to itself"
            if len(rule.schedule) > MOST_ITEMS:
                yield ("forward", condition), f"`schedule` has more than the limit of {MOST_ITEMS} periods"


SECTIONS: dict[str, type[Section]] = {
    "subscribers": Subscriber,
    "cug": Cug,
    "groups": Membership,
    "clip": Clip,
    "forward": Forward,
    **dict.fromkeys(CONDITIONS, Rule),
    "mcid": Mcid,
    "ect": Ect,
    "sip": Sip,
}
