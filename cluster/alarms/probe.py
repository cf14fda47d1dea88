"""Asking a service that has failed until it answers. A process of its own does that, so `run` needs no gRPC client."""

import asyncio
import pickle
import subprocess
import sys
from contextlib import suppress

from cluster.tether import tethered
from trunkline.config import Config

_PAUSE = 1.0


class Probe:
    def __init__(self, config: Config, service: str) -> None:
        self.config = config
        command = tethered(sys.executable, "-P", "-m", __name__, service)
        pipes = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipes, stdout=pipes, stderr=subprocess.DEVNULL, process_group=0)
        assert self._process.stdin
        with suppress(BrokenPipeError), self._process.stdin:
            pickle.dump(config.model_copy(update={"routes": (), "trunk_groups": ()}), self._process.stdin)

    @property
    def over(self) -> bool:
        return self._process.poll() is not None

    def stop(self) -> bool:
        """True if the service has answered. An exit status would not do, since `run` reaps strays."""
        self._process.kill()
        self._process.wait()
        assert self._process.stdout
        with self._process.stdout as output:
            return bool(output.read())


async def _until_it_answers(config: Config, name: str) -> None:
    from actors.consulting import Service, Unanswered

    service = Service(config, name)
    # A method that no service has changes nothing, and unlike a health check it needs the right token.
    while True:
        try:
            await service.ask("Probe", b"")
            break
        except Unanswered as error:
            if str(error).startswith("UNIMPLEMENTED"):
                break
        await asyncio.sleep(_PAUSE)
    print("it answers", flush=True)
    await service.close()


if __name__ == "__main__":
    asyncio.run(_until_it_answers(pickle.load(sys.stdin.buffer), sys.argv[1]))
