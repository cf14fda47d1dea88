"""A service on its socket in an exchange's state folder, as `trunkline run` starts it."""

import argparse
import sys
from pathlib import Path

from services import catalogue
from services.running import run
from services.serving import CannotServe
from trunkline import endpoints, logs


def main() -> None:
    parser = argparse.ArgumentParser("python -m services", description=__doc__)
    parser.add_argument("name", choices=catalogue.PORTS)
    parser.add_argument("--state-dir", type=Path, required=True, metavar="DIR")
    parser.add_argument("--exchange", metavar="NAME", help="its records are in the database whose URL is on stdin")
    given = parser.parse_args()
    logs.start_in_child()
    records = given.state_dir / catalogue.RECORDS
    if given.exchange:
        from trunkline.sql import Server

        records = Server(sys.stdin.buffer.read().decode(), given.exchange)
    try:
        run(given.name, endpoints.embedded(given.state_dir, given.name), records)
    except (CannotServe, OSError) as error:
        sys.exit(f"{given.name}: {error}")


if __name__ == "__main__":
    main()
