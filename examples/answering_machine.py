"""Answer each call, and hang up after ten seconds: `python answering_machine.py exchange.yaml 355500001`."""

import asyncio
import sys
from contextlib import suppress

from trunkline.client import Call, Lines, Refused


async def attend(call: Call) -> None:
    print("call from", call.far.number or "an unknown number", flush=True)
    with suppress(Refused, TimeoutError):  # the caller may give up first, or talk for too long
        await call.ring()
        await call.answer()
        await asyncio.wait_for(call.ended(), 10)
    await call.hang_up()


async def main(file: str, *numbers: str) -> None:
    async with Lines.of(file, *numbers) as lines, asyncio.TaskGroup() as calls:
        print("attached as", *lines.subscribers, flush=True)
        async for call in lines.incoming():
            calls.create_task(attend(call))


asyncio.run(main(*sys.argv[1:]))
