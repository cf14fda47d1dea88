"""One service as a process."""

import asyncio
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from services import catalogue, serving, stateless
from trunkline.certificates import Files


def run(service: str, address: str, records: Path, token: str = "", tls: Files | None = None) -> None:
    """Until SIGTERM or SIGINT. Only MCID uses `records`."""
    with ExitStack() as stack:
        if service == "mcid":
            from services.mcid.server import McidServer  # the others do without SQLite

            add = partial(stack.enter_context(closing(McidServer(records))).add)
        else:
            add = partial(stateless.add, service)
        asyncio.run(serving.serve({catalogue.full_name(service): add}, [address], token, tls=tls))
