"""The keys of the links to media gateways, and of a trunk group's `media`."""

import re
from typing import Annotated

from trunkline.config import values
from trunkline.config.findings import quote
from trunkline.config.section import Name, Section, key, read_as
from trunkline.config.values import Address

_SLOTS = 32
_FIELD = re.compile(r"\{(cic|span|slot) *(?:([+-]) *([0-9]{1,5}))? *(?::(0[1-9])?([dx])?)?\}")
#: RFC 3435 §2.1.2, less the wildcards.
_ENDPOINT = re.compile(r"[-\w.+#]+(/[-\w.+#]+)*@([-\w.#]+|\[[0-9a-fA-F.:]+\])", re.ASCII)


class GatewayLink(Section):
    name: Name = key("The link's name.")
    listen: Annotated[Address, read_as(values.address("mgcp"))] = key("`mgcp://` and our host:port, usually 2727.")
    gateway: Annotated[Address, read_as(values.address())] = key("The gateway's host:port, usually 2427.")

    @property
    def address(self) -> Address:
        return self.listen


def _template(value: object) -> str:
    word = values.text(value)
    plain = _FIELD.sub("0", word)
    if "{" in plain or "}" in plain:
        raise ValueError(f"{quote(word)} has a field that is not like {{cic}}, {{span+1}}, {{slot:02}} or {{cic:x}}")
    if len(word) > 255 or not _ENDPOINT.fullmatch(plain):
        raise ValueError(f"{quote(word)} is not an endpoint's name like ds/e1-{{span}}/{{slot}}@gateway")
    return word


def _codec(value: object) -> str:
    word = values.text(value)
    if not re.fullmatch(r"[A-Za-z][-\w.]{0,31}", word, re.ASCII):
        raise ValueError(f"{quote(word)} is not a codec's name like PCMA")
    return word.upper()


def _number(field: re.Match[str], cic: int) -> int:
    return {"cic": cic, "span": cic // _SLOTS, "slot": cic % _SLOTS}[field[1]] + int(f"{field[2] or ''}{field[3] or 0}")


class GatewayMedia(Section):
    link: Name = key("The link to the gateway.")
    endpoints: Annotated[str, read_as(_template)] = key(
        'The name of each circuit\'s endpoint, such as `"ds/e1-{span}/{slot}@gw"`.'
    )
    codecs: Annotated[tuple[str, ...], read_as(values.several(_codec))] = key(
        "What the gateway may use for speech, best first.", ("PCMA", "PCMU"), "[PCMA, PCMU]"
    )

    @property
    def bridge(self) -> bool:
        """osmo-mgw's endpoints with no circuit behind them. The far exchange makes the second connection on each."""
        return self.endpoints.lower().startswith("rtpbridge/")

    def endpoint(self, cic: int) -> str:
        return _FIELD.sub(
            lambda field: format(_number(field, cic), (field[4] or "") + (field[5] or "")), self.endpoints
        )

    def goes_negative(self, cic: int) -> bool:
        return any(_number(field, cic) < 0 for field in _FIELD.finditer(self.endpoints))
