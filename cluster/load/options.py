"""The command line's options, as keys of a scenario."""

from typing import Any

from cluster.failure import Misuse
from trunkline.config.findings import quote, suggest
from trunkline.config.model import Link
from trunkline.lab.load.scenario import Group

_PATTERN_OF = {"window": "window", "burst": "burst", "ramp_from": "ramp"}


def pairs(option: str, words: list[str]) -> dict[str, str]:
    found = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (name and equals and value):
            raise Misuse(f"{option} takes KEY=VALUE, not {quote(word)}")
        found[name.strip().replace("-", "_")] = value
    return found


def far_ends(ends: list[str]) -> dict[str, object]:
    """Each is a trunk group with its link. Those with one address share the link."""
    links: dict[object, dict[str, Any]] = {}
    groups = []
    known = [name for name in Group.model_fields | Link.model_fields if name != "point_codes"]
    for at, end in enumerate(ends, 1):
        keys = {"name": f"end{at}"} | pairs("--end", end.split())
        for name in (name for name in keys if name not in known):
            raise Misuse(f"--end has no key {quote(name)}{suggest(name, known)}")
        if "point_code" not in keys:
            raise Misuse(f"--end {quote(end)} needs point_code=")
        groups.append({name: value for name, value in keys.items() if name in Group.model_fields})
        link = links.setdefault((keys.get("listen"), keys.get("connect")), {"name": keys["name"], "point_codes": []})
        link |= {name: value for name, value in keys.items() if name not in Group.model_fields}
        link["point_codes"] = list(dict.fromkeys([*link["point_codes"], keys["point_code"]]))
    return {"links": list(links.values()), "trunk_groups": groups} if ends else {}


def amended(written: dict[str, Any], top: dict[str, Any], calls: dict[str, Any]) -> dict[str, Any]:
    """`top` replaces keys, but adds to `limits`. `calls` goes into every item of `calls`."""
    content = dict(written)
    patterns = [pattern for name, pattern in _PATTERN_OF.items() if name in top]
    if patterns or "arrivals" in top:
        content = {
            name: value for name, value in content.items() if _PATTERN_OF.get(name) in (None, top.get("arrivals"))
        }
        content["arrivals"] = patterns[0] if patterns else top["arrivals"]
    if "exchange" in top:
        content = {name: value for name, value in content.items() if name not in ("switch", "links", "trunk_groups")}
    content |= top
    if isinstance(top.get("limits"), dict) and isinstance(written.get("limits"), dict):
        content["limits"] = written["limits"] | top["limits"]
    if calls:
        items = content.get("calls")
        if not items and "from" not in calls:
            calls = calls | _first_group(content)
        replaced = ("to", "to_file") if calls.keys() & {"to", "to_file"} else ()
        if isinstance(items := items or [{}], list):
            content["calls"] = [
                {name: value for name, value in item.items() if name not in replaced} | calls
                if isinstance(item, dict)
                else item
                for item in items
            ]
    return content


def _first_group(content: dict[str, Any]) -> dict[str, Any]:
    if "calls" in content:  # it only answers, and the numbers are those that it should expect
        return {}
    groups = content.get("trunk_groups")
    if isinstance(groups, list) and len(groups) == 1 and isinstance(groups[0], dict):
        return {"from": groups[0].get("name")}
    played = content.get("play")
    played = played.split(",") if isinstance(played, str) else played
    if isinstance(played, list) and len(played) == 1:
        return {"from": played[0]}
    raise Misuse("say with --from which trunk group calls")
