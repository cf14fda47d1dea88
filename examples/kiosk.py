"""A paid service: `python kiosk.py exchange.yaml 836680001`. A call costs 3 units, and then 1 every ten seconds."""

import asyncio
import sys
from contextlib import suppress

from trunkline.client import Call, Lines, Refused, State

FIRST_UNITS, PERIOD = 3, 10


async def charge(call: Call) -> None:
    acknowledged = await call.charge_up_to(FIRST_UNITS)  # which adds nothing to a call from before a restart
    while acknowledged:
        print(f"call {call.id}: {call.units_acknowledged} units", flush=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(call.ended(), PERIOD)
        acknowledged = await call.charge(1)


async def echo(call: Call) -> None:
    async for octets, kind in call.messages():
        with suppress(Refused):
            await call.send(octets, kind)


async def attend(call: Call) -> None:
    with suppress(Refused):
        if call.state is not State.ANSWERED:
            await call.ring()
            await call.answer()
        await asyncio.gather(charge(call), echo(call))
    await call.hang_up()  # no service without a charge
    print(f"call {call.id} has ended, with {call.units_acknowledged} units", flush=True)


async def main(file: str, *numbers: str) -> None:
    async with Lines.of(file, *numbers) as lines, asyncio.TaskGroup() as calls:
        print("attached as", *lines.subscribers, flush=True)
        for call in lines.calls:
            if call.state is not State.OFFERED and not call.dialled:  # from before a restart
                calls.create_task(attend(call))
        async for call in lines.incoming():
            calls.create_task(attend(call))


asyncio.run(main(*sys.argv[1:]))
