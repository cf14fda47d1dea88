"""`trunkline reload`."""

import json
import sys
from typing import Annotated

import typer

from cluster.arguments import DEFAULT_FILE, Running

_LAST_WORDS = {
    "applied": "reloaded",
    "unchanged": "nothing has changed",
    "checked": "the file can be applied; this was a dry run, so nothing has changed",
}
_EXIT_STATUS = {"refused": 2, "late": 1}


def reload(
    config: Running = DEFAULT_FILE,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Apply the exchange file to the running exchange."""
    import msgspec

    from cluster import in_force, reloading
    from cluster.operator.logbook import local_user
    from trunkline.config import ConfigError

    try:
        outcome = reloading.reload(in_force.whereabouts(config), dry_run=dry_run, by=local_user())
    except ConfigError as error:
        outcome = reloading.Outcome("refused", str(config), mistakes=str(error).splitlines())
    if as_json:
        print(json.dumps(msgspec.to_builtins(outcome), indent=2))
    else:
        for line in (*outcome.changes, *outcome.draining, *filter(None, [_LAST_WORDS.get(outcome.result)])):
            print(line)
    for line in outcome.warnings + outcome.mistakes:
        print(line, file=sys.stderr)
    raise typer.Exit(_EXIT_STATUS.get(outcome.result, 0))
