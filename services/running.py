"""One service as a process."""

import asyncio
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from services import catalogue, serving, stateless
from trunkline.certificates import Files

if TYPE_CHECKING:
    from trunkline.sql import Server


def run(service: str, address: str, records: "Path | Server", token: str = "", tls: Files | None = None) -> None:
    """Until SIGTERM or SIGINT. Only MCID uses `records`."""
    name = catalogue.full_name(service)
    with ExitStack() as stack:
        if service == "mcid":
            from services.mcid.server import McidServer  # the others do without SQLite

            servicers = {name: partial(stack.enter_context(closing(McidServer(records))).add)}
        else:
            servicers = {
                name: partial(stateless.add, service),
                stateless.BATCH: partial(stateless.add_batches, service),
            }
        asyncio.run(serving.serve(servicers, [address], token, tls=tls))
