"""Host names to addresses, off the loop, with a small cache. Only A and AAAA records count."""

import asyncio
import socket
import time
from functools import lru_cache
from ipaddress import ip_address

#: Seconds for which an answer is kept, and the lack of one; and how long a look-up may take.
KEPT, FAILURE_KEPT, PATIENCE = 60.0, 5.0, 5.0
MOST_NAMES, MOST_LOOK_UPS = 1024, 64


@lru_cache(maxsize=4096)
def literal(host: str) -> str | None:
    """An address, as a socket writes it. None for a name."""
    try:
        return str(ip_address(host))
    except ValueError:
        return None


async def look_up(name: str, family: int) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(name, None, family=family, type=socket.SOCK_DGRAM)
    return list(dict.fromkeys(str(address[0]) for *_, address in found))


async def own_address(host: str) -> tuple[socket.AddressFamily, str]:
    """Where to listen. Of a name with both kinds of address, the IPv4 one."""
    address = literal(host) or min(await look_up(host, socket.AF_UNSPEC), key=lambda each: ":" in each)
    return socket.AF_INET6 if ":" in address else socket.AF_INET, address


class Names:
    def __init__(self, family: int) -> None:
        self._family = family
        self._known: dict[str, tuple[float, list[str]]] = {}
        self._asked: dict[str, asyncio.Task[list[str]]] = {}

    def known(self, host: str) -> list[str] | None:
        """None if it takes a look-up. An answer that has aged serves until the next has come."""
        if address := literal(host):
            return [address]
        until, addresses = self._known.get(host, (0.0, []))
        if time.monotonic() < until:
            return addresses
        if addresses:
            self._ask(host)
        return addresses or None

    async def find(self, host: str, *, afresh: bool = False) -> list[str]:
        """Empty for a name that is not known."""
        if (not afresh or literal(host)) and (addresses := self.known(host)) is not None:
            return addresses
        asked = self._ask(host)
        return await asyncio.shield(asked) if asked else []

    def _ask(self, name: str) -> asyncio.Task[list[str]] | None:
        if name not in self._asked and len(self._asked) < MOST_LOOK_UPS:
            self._asked[name] = asyncio.create_task(self._look_up(name))
        return self._asked.get(name)

    async def _look_up(self, name: str) -> list[str]:
        try:
            addresses = await asyncio.wait_for(look_up(name, self._family), PATIENCE)
        except (OSError, ValueError):
            addresses = []
        del self._asked[name]
        self._known.pop(name, None)
        self._known[name] = time.monotonic() + (KEPT if addresses else FAILURE_KEPT), addresses
        if len(self._known) > MOST_NAMES:
            del self._known[next(iter(self._known))]
        return addresses
