"""The keys of the links to media gateways."""

from typing import Annotated

from trunkline.config import values
from trunkline.config.section import Name, Section, key, read_as
from trunkline.config.values import Address


class GatewayLink(Section):
    name: Name = key("The link's name.")
    listen: Annotated[Address, read_as(values.address("mgcp"))] = key("`mgcp://` and our host:port, usually 2727.")
    gateway: Annotated[Address, read_as(values.address())] = key("The gateway's host:port, usually 2427.")

    @property
    def address(self) -> Address:
        return self.listen
