"""The workers on Ray, and the process that passes the conductor's orders on to them.

`gang` starts it in Ray's scratch folder, with the environment from `ray_settings`. So whoever asks for a run
never imports Ray. Requests come pickled on standard input, and replies leave by the descriptor that is its argument.
"""

import asyncio
import gc
import pickle
import sys
import threading
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from cluster.failure import Failure
from cluster.joining import join
from cluster.load.station import Station
from trunkline.config import from_mapping
from trunkline.lab.load.scenario import Scenario


class Worker:
    """Ray calls it on one thread, and its station runs on another."""

    def open(self, scenario: Scenario, worker: int) -> None:
        self._station = Station(scenario, worker)
        gc.freeze()
        threading.Thread(target=self._station.loop.run_forever, daemon=True).start()

    def do(self, method: str, *arguments: object) -> object:
        async def on_its_thread() -> object:
            result = getattr(self._station, method)(*arguments)
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(on_its_thread(), self._station.loop).result()


def main(descriptor: int) -> None:
    from cluster.load import foreman  # by this name a worker imports the class, instead of getting a copy

    join(from_mapping({"exchange": {"name": "load", "point_code": 0}}))
    actor: Any = ray.remote(num_cpus=0)(foreman.Worker)
    workers: list[Any] = []
    with open(descriptor, "wb") as replies:
        while True:
            method, *arguments = pickle.load(sys.stdin.buffer)
            reply: object
            try:
                if method == "open":
                    workers = [actor.remote() for _ in range(arguments[0].workers)]
                    reply = ray.get([each.open.remote(*arguments, at) for at, each in enumerate(workers)])
                else:
                    reply = ray.get([each.do.remote(method, *arguments) for each in workers])
            except RayError as error:
                cause = error.cause if isinstance(error, RayTaskError) else error
                why = str(cause).strip().partition("\n")[0]
                reply = Failure(why if isinstance(cause, Failure) else f"a worker has ended: {why}")
            pickle.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    main(int(sys.argv[1]))
