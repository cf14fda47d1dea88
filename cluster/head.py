"""The embedded Ray's head, in a process of its own so that the actors outlive a supervisor.

`trunkline run` starts it in the scratch folder, with the environment from `ray_settings`. It leaves
its address in that folder, and exits if Ray's own processes do.
"""

import logging
import os
import sys
import time
from pathlib import Path

import psutil
import ray
from ray._private.node import Node

from cluster.ray_settings import ADDRESS_FILE, RAYS_OWN

_SMALLEST_OBJECT_STORE = 80 << 20  # it holds only the exchange file
_VITAL = ("gcs_server", "raylet")
#: The autoscaler, the forwarder of logs and the dashboard's server have nothing to do here, and each takes a second of
#: processor time and 80 MB. `ray.init` has no switch for them.
_NOT_NEEDED = "start_monitor", "start_log_monitor", "start_api_server"


def main(actors: int) -> None:
    for start in _NOT_NEEDED:
        setattr(Node, start, lambda *_, **__: None)
    context = ray.init(
        "local",
        num_cpus=min(os.cpu_count() or 1, actors),  # Ray starts this many processes at a time
        num_gpus=0,
        object_store_memory=_SMALLEST_OBJECT_STORE,
        include_dashboard=False,
        log_to_driver=False,
        logging_level=logging.ERROR,
        _temp_dir=os.path.abspath(RAYS_OWN),
    )
    vital = {child: name for child in psutil.Process().children() if (name := child.name()) in _VITAL}
    draft = Path(f"{ADDRESS_FILE}.new")
    draft.write_text(context.address_info["gcs_address"])  # type: ignore[attr-defined]
    draft.rename(ADDRESS_FILE)
    while not (gone := psutil.wait_procs(list(vital), timeout=0)[0]):
        time.sleep(0.2)
    print(f"Ray's {vital[gone[0]]} died", flush=True)
    os._exit(1)


if __name__ == "__main__":
    main(int(sys.argv[1]))
