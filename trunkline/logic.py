"""Which logic runs a trunk group."""

from collections.abc import Callable, Mapping

from trunkline.config import Config
from trunkline.config.model import LINES_GROUP
from trunkline.group import BaseGroup, Takeover
from trunkline.systems.group import Group
from trunkline.systems.sip.group import Sip


def logic_of(config: Config, name: str) -> Callable[[Config, str, str, Mapping[int, bytes], Takeover], BaseGroup]:
    if name == LINES_GROUP:
        from trunkline.lines.group import Lines  # protobuf, which an exchange with no subscribers never loads

        return Lines
    return Sip if config.any_group(name).protocol == "sip" else Group
