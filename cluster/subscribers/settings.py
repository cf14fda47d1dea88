"""A profile as flat settings with dotted keys, which is how the command line and a spreadsheet give one."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from trunkline.config import subscribers
from trunkline.config.findings import quote, suggest
from trunkline.config.profiles import BadProfile, read_mapping, to_mapping
from trunkline.config.section import Section
from trunkline.v1.subscribers_pb2 import Subscriber

SERVICES = ("cug", "clip", "forward", "mcid", "ect", "sip")
PASSWORD, DIGEST = "sip.password", "sip.digest"
_GROUPS = "cug.groups"
_RULES = tuple(f"forward.{condition}" for condition in subscribers.CONDITIONS)


def _keys(section: type[Section], above: str = "") -> Iterator[tuple[str, bool]]:
    """Each key, and whether it takes yes or no. A rule's own key stands for its `to`, and `cug.groups` for `cug`."""
    for name, field in section.model_fields.items():
        key = above + name
        if name not in ("cug", "to"):
            yield key, field.annotation is bool or key in SERVICES or key == "clip.restrict"
        if key in SERVICES or key in _RULES:
            yield from _keys(subscribers.SECTIONS[name], f"{key}.")


_TAKES_A_SWITCH = dict(_keys(subscribers.Subscriber))
KEYS = tuple(_TAKES_A_SWITCH)
#: The keys that lead to each value. The service or rule that a key stands for is the first one or two of them.
_PATHS = {key: (*key.split("."), *["to"] * (key in _RULES)) for key in KEYS}
#: To take one of these off takes off all that is under it.
_HEADS = {_GROUPS: "cug"} | {key: key for key in (*SERVICES[1:], *_RULES)}


def _folded(heading: str) -> str:
    return re.sub("[\\W_\u0300-\u036f]", "", unicodedata.normalize("NFKD", heading).casefold())


_OTHER_NAMES = {
    "number": "phone number, telephone number, phone, telephone, tel, phone no, subscriber number, directory number, "
    "numbers, phone numbers, extension, msisdn, dn, numero, numero de telephone, nummer, rufnummer, telefonnummer",
    "name": "full name, subscriber name, display name, nom, nombre",
    _GROUPS: "cug, interlock, interlock code, cug interlock, cug.groups.interlock, closed user group",
    "clip.restrict": "clir",
    "forward": "forwarding",
    "forward.always": "forward to, cfu",
    "forward.busy": "forward on busy, cfb",
    "forward.no_reply": "forward on no reply, cfnr",
    "forward.unreachable": "forward when unreachable",
}
_BY_FOLD = {_folded(name): key for key, names in _OTHER_NAMES.items() for name in names.split(",")}
_BY_FOLD |= {_folded(name): key for key in KEYS for name in (key, "".join(_PATHS[key]))}
# A spreadsheet writes TRUE and FALSE in its own language.
_YES = ("yes", "y", "true", "on", "1", "x", "oui", "vrai", "ja", "wahr", "waar", "si", "s\xed", "vero", "verdadero")
_NO = ("no", "n", "false", "off", "0", "non", "faux", "nein", "falsch", "nee", "onwaar", "falso")
_SWITCHES = dict.fromkeys(_YES, "yes") | dict.fromkeys(_NO, "no")


def key_for(heading: str) -> str | None:
    """Case, accents, spaces and punctuation make no difference."""
    return _BY_FOLD.get(_folded(heading))


def nearest(heading: str) -> str:
    """The end of a sentence about a heading that is no key."""
    return suggest(heading, KEYS)


def edited(present: Subscriber | None, keys: Collection[str], given: Mapping[str, str], country: str) -> Subscriber:
    """The profile with these keys set. One that has no value in `given` is taken off. Mistakes raise `BadProfile`."""
    content = to_mapping(present) if present else {}
    values = {key: _value(key, word) for key, word in given.items()}
    # A column of `no` must not give everyone the service that it belongs to.
    noes = [key for key, value in values.items() if value == "no" and key not in ("name", PASSWORD, DIGEST)]
    asked = [key for key in values if key not in noes]
    for key in noes:
        if key in _HEADS and (under := _under(key, asked)):
            raise BadProfile([((key,), f"`{key}` is no, but `{under}` is set; change one of them")])
    for key in keys if present else ():
        if key not in asked:
            whole = key in _HEADS and not _under(key, asked)
            *above, last = _HEADS[key].split(".") if whole else _PATHS[key]
            (_section(content, above) or {}).pop(last, None)
    for key in asked:
        *above, last = _PATHS[key]
        section = content
        for name in above:
            section = section.setdefault(name, {})
        if key in SERVICES and values[key] == "yes":
            section.setdefault(last, {})
        elif key in SERVICES:
            instead = f"; a password goes in `{PASSWORD}`" if key == "sip" else f", not {quote(values[key])}"
            raise BadProfile([((key,), f"{key}: takes yes or no{instead}")])
        else:
            section[last] = values[key]
    for key in noes:
        *above, last = _PATHS[key]
        if key not in _HEADS and (found := _section(content, above)) is not None:
            found[last] = "no"
    if PASSWORD in asked:
        content["sip"].pop("digest", None)
    elif content.get("sip") == {} and "sip" not in asked:
        del content["sip"]
    return read_mapping(content, country)


def _under(head: str, keys: Collection[str]) -> str | None:
    start = f"{_HEADS[head]}."
    return next((key for key in keys if key.startswith(start)), None)


def _section(content: dict[str, Any], path: list[str]) -> dict[str, Any] | None:
    for name in path:
        if name not in content:
            return None
        content = content[name]
    return content


def _value(key: str, word: str) -> object:
    if _TAKES_A_SWITCH[key]:
        return _SWITCHES.get(word.casefold(), word)
    if key in _HEADS and word.casefold() in ("no", "off", "none"):
        return "no"
    if key == _GROUPS:
        return [_group(each) for each in re.split("[,;\n]", word) if each.strip()]
    if key in ("calls", "cug.preferential"):
        return re.sub("[.,]00?$", "", word)
    if key == "clip.numbers" or key.endswith(".schedule"):
        return re.sub("[;\n]", ", ", word)
    return word


def _group(written: str) -> dict[str, str]:
    """As in `2080-0001 index=5 incoming_barred`."""
    interlock, *options = re.split(r"\s+(?=[^\W\d])", written.strip())
    pairs = (option.partition("=") for option in options)
    return {"interlock": interlock} | {name.casefold(): value if equals else "yes" for name, equals, value in pairs}


def flat(subscriber: Subscriber) -> dict[str, str]:
    """The settings that differ from their defaults, as `edited` takes them."""
    found: dict[str, str] = {}

    def add(key: str, value: Any) -> None:
        if isinstance(value, dict):
            if key != "cug":
                found[key] = value.pop("to", "yes")
            for name, inner in value.items():
                add(f"{key}.{name}", inner)
        elif isinstance(value, list):
            found[key] = ", ".join(map(_written_group, value) if key == _GROUPS else value)
        else:
            found[key] = ("yes" if value else "no") if isinstance(value, bool) else str(value)

    for key, value in to_mapping(subscriber).items():
        add(key, value)
    return found


def shown(subscriber: Subscriber) -> dict[str, str]:
    """Without the digest, which would let its reader register."""
    return {key: value for key, value in flat(subscriber).items() if key != DIGEST}


def _written_group(group: dict[str, Any]) -> str:
    interlock = group.pop("interlock")
    return " ".join([interlock, *(name if value is True else f"{name}={value}" for name, value in group.items())])
