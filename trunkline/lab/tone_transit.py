"""The test bench of the tone systems: one exchange between two scripted far ends.

    west (country 1) ---- paris (33) ---- east (44) ---- Italy (39)

Calls go from west to east. A national number there is 4 and eight digits, and Paris reaches Italy through it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from trunkline.lab.network import Network

Settings = Mapping[str, object]

ROUTES: Sequence[Settings] = (
    {"prefix": "4", "nature": "national", "length": 9, "via": ["east"]},
    {"prefix": "44", "nature": "international", "length": 11, "via": ["east"]},
    {"prefix": "39", "nature": "international", "length": "9-12", "via": ["east"]},
)


def tone_link(name: str, place: int) -> dict[str, object]:
    return {
        "name": name,
        "listen": f"rtp://127.0.0.1:{20000 + 200 * place}",
        "peer": f"127.0.0.1:{30000 + 200 * place}",
    }


def tone_group(name: str, protocol: str, direction: str, country: str) -> dict[str, object]:
    """On CICs 1 to 4 of the link of the same name. It is one-way only in No. 4."""
    way = direction if protocol == "ccitt4" else "both"
    return {"name": name, "protocol": protocol, "link": name, "cics": "1-4", "direction": way, "country_code": country}


def tone_file(systems: Sequence[str], west: Settings | None = None, east: Settings | None = None) -> dict[str, Any]:
    """The bench's exchange file. `systems` are west's and east's."""
    return {
        "exchange": {"name": "paris", "point_code": 1000, "country_code": "33"},
        "links": [tone_link("west", 0), tone_link("east", 1)],
        "trunk_groups": [
            tone_group("west", systems[0], "incoming", "1") | dict(west or {}),
            tone_group("east", systems[1], "outgoing", "44") | dict(east or {}),
        ],
        "routes": list(ROUTES),
    }


class ToneTransit(Network):
    """Both trunk groups have CICs 1 to 4, already reset, and take the lowest free one."""

    def __init__(
        self,
        incoming: str = "ccitt5",
        outgoing: str = "",
        *,
        west: Settings | None = None,
        east: Settings | None = None,
        routes: Sequence[Settings] = ROUTES,
    ) -> None:
        super().__init__()
        self.paris = self.exchange(tone_file((incoming, outgoing or incoming), west, east) | {"routes": list(routes)})
        self.west, self.east = self.tone_end(self.paris, "west"), self.tone_end(self.paris, "east")
        self.crossings.clear()

    def expects_idle(self) -> None:
        """Nothing is left to be heard, every circuit is idle, and no timer has anything more to say."""
        for seconds in (0, 1000):
            self.advance(seconds)
            self.west.expects_nothing()
            self.east.expects_nothing()
            for group in self.paris.config.tone_groups:
                for cic in group.cics:
                    if (circuit := self.paris.circuit(group.name, cic)).condition != "idle" or circuit.alarms:
                        raise AssertionError(f"CIC {cic} of {group.name} is not idle: {circuit}")
