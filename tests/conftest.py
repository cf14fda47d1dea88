"""Test files run side by side, in several processes."""

import os

from cluster import launch

# A port is chosen some seconds before it is bound, so each process chooses from a range of its own.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    first = 11_000 + int(worker.removeprefix("gw")) % 9 * 1000
    launch.PORTS = range(first, first + 1000)
