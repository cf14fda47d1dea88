"""`trunkline chaos`: faults under traffic, on an exchange of its own, judged by what the far ends saw.

    far_end -> connection -> traffic -> bench -> faults -> campaign, overload -> report
       '-> charging -> ledger -> checks <- promises

The far ends and the checks are pure. Their octets and their M3UA are the load generator's.
This file is only the command, and imports the rest when it runs.
"""

import json
import secrets
import sys
from enum import StrEnum
from math import isnan
from typing import Annotated

import typer

from cluster.failure import Failure, Misuse


class Protocol(StrEnum):
    ISUP = "isup"
    TUP = "tup"
    SSUTR2 = "ssutr2"


_FAULTS_HELP = (
    "Kinds, with commas: kill, freeze, link, supervisor, head, damage, wipe, wipe-and-kill, store, store-away, "
    "restart, move.  [default: all]"
)


def chaos(
    seed: Annotated[int | None, typer.Option(help="It fixes the faults, their order and their targets.")] = None,
    faults: Annotated[str | None, typer.Option(help=_FAULTS_HELP, metavar="KINDS")] = None,
    count: Annotated[
        int | None, typer.Option(min=1, max=1000, help="How many faults.  [default: one of each kind]")
    ] = None,
    rate: Annotated[float | None, typer.Option(min=5, max=5000, help="Calls a second.  [default: 200]")] = None,
    held: Annotated[int, typer.Option(min=0, max=4000, help="Answered calls that stay up throughout.")] = 100,
    protocol: Annotated[Protocol, typer.Option(case_sensitive=False)] = Protocol.ISUP,
    overload: Annotated[bool, typer.Option("--overload", help="Offer twice the peak rate, with no faults.")] = False,
    mailbox_age: Annotated[
        float | None,
        typer.Option(min=0.01, max=5, help="With --overload: `exchange.overload`, in seconds.  [default: 0.1]"),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=1, max=30, help="With --overload: the length of each offer.  [default: 10]")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Break an exchange of its own under traffic, and check what the far ends saw.

    It exits with 1 if a promise is broken. Pauses and rates are only reported. No fault begins after an hour or a
    million calls.
    """
    from cluster.chaos import campaign, promises, report
    from cluster.chaos.overload import run_overload

    for_faults = {"--seed": seed, "--faults": faults, "--count": count, "--rate": rate}
    for_overload = {"--mailbox-age": mailbox_age, "--seconds": seconds}
    for option, value in (for_faults | for_overload).items():
        if isinstance(value, float) and isnan(value):
            raise Misuse(f"{option} must be a number")
        if value is not None and (option in for_overload) != overload:
            raise Misuse(f"{option} {'does not go with' if overload else 'needs'} --overload")
    if overload:
        outcome = run_overload(str(protocol), held, mailbox_age or 0.1, seconds or 10.0, _progress)
    else:
        kinds = list(promises.Fault) if faults is None else promises.parse_faults(faults)
        seed = secrets.randbelow(1_000_000) if seed is None else seed
        _progress(f"seed {seed}: starting an exchange")
        plan = campaign.Plan(seed, kinds, count or len(kinds), rate or 200.0, held, str(protocol))
        outcome = campaign.run_faults(plan, _progress)
    if as_json:
        print(json.dumps(outcome, indent=2))
    else:
        (report.print_overload if overload else report.print_faults)(outcome)
    if outcome["broken"]:
        raise Failure(f"a promise is broken: {outcome['broken'][0]}")


def _progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
