"""The usual test bench: one transit exchange between two scripted far ends.

    west (500) ---- paris (1000) ---- east (2000)
    numbers 1...                      numbers 4...

Paris has the higher point code toward west and the lower toward east. So it controls the even circuits
of the trunk group `west`, and the odd ones of `east`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from trunkline.lab.network import Network

Settings = Mapping[str, object]


def transit_file(west: Settings, east: Settings) -> dict[str, Any]:
    """The bench's exchange file. The arguments add to the settings of each trunk group, or replace them."""
    ends = (("west", 500, 2905, west), ("east", 2000, 2906, east))
    return {
        "exchange": {"name": "paris", "point_code": 1000, "country_code": "33"},
        "links": [
            {"name": name, "listen": f"tcp://127.0.0.1:{port}", "point_codes": [code]} for name, code, port, _ in ends
        ],
        "trunk_groups": [
            {"name": name, "protocol": "isup", "point_code": code, "cics": "1-31", "selection": "ascending", **settings}
            for name, code, _, settings in ends
        ],
        "routes": [{"prefix": "4", "length": 9, "via": ["east"]}, {"prefix": "1", "length": 9, "via": ["west"]}],
    }


class Transit(Network):
    """Both trunk groups have CICs 1 to 31, already reset, and take the lowest free one."""

    def __init__(
        self,
        protocol: str = "isup",
        *,
        west: Mapping[str, object] = {},
        east: Mapping[str, object] = {},
        routes: Sequence[Settings] | None = None,
        reset: bool = True,
    ) -> None:
        super().__init__()
        content = transit_file({"protocol": protocol, **west}, {"protocol": protocol, **east})
        self.paris = self.exchange(content if routes is None else content | {"routes": list(routes)})
        self.west = self.far_end(self.paris, "west", reset=reset)
        self.east = self.far_end(self.paris, "east", reset=reset)
        if reset:
            self.crossings.clear()

    def expects_idle(self) -> None:
        """Nothing is left to be heard, every circuit is idle, and no timer has anything more to say."""
        self.west.expects_nothing()
        self.east.expects_nothing()
        for group in self.paris.config.ss7_groups:
            for cic in group.cics:
                circuit = self.paris.circuit(group.name, cic)
                if circuit.condition != "idle" or circuit.devices:
                    raise AssertionError(f"CIC {cic} of {group.name} is not idle: {circuit}")
        self.advance(1000)
        self.west.expects_nothing()
        self.east.expects_nothing()
