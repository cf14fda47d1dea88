"""One run from start to end, for the command and for Python."""

import gc
import secrets
from collections.abc import Callable, Mapping
from contextlib import closing

from cluster.failure import Failure, Misuse
from cluster.load.gang import Gang
from cluster.load.station import Station
from trunkline.lab.load.conductor import Conductor, NotReady, Progress
from trunkline.lab.load.reader import from_mapping
from trunkline.lab.load.scenario import Scenario
from trunkline.lab.load.summary import Summary


def run(
    scenario: Scenario | Mapping[str, object],
    *,
    find_max: bool = False,
    watch: Callable[[Progress], object] = lambda _: None,
    stopped: Callable[[], bool] = lambda: False,
) -> Summary:
    """It blocks, and returns what `trunkline load --json` prints.

    A mapping has a scenario file's keys. `watch` is called about twice a second, and the run ends early, in good
    order, once `stopped` is true. A mistake raises `ConfigError`, and a run that cannot begin raises `Failure`.
    """
    if not isinstance(scenario, Scenario):
        scenario = from_mapping(scenario)
    if find_max and (scenario.arrivals in ("window", "ramp") or scenario.count):
        raise Misuse("--find-max needs steady, poisson or burst arrivals, and no count")
    if find_max and not any(calls.origins and calls.share for calls in scenario.calls):
        raise Misuse("--find-max needs calls to place")
    if scenario.seed is None:
        scenario = scenario.model_copy(update={"seed": secrets.randbelow(1_000_000)})
    crew: Station | Gang = Station(scenario) if scenario.workers == 1 else Gang(scenario)
    with closing(crew):
        gc.freeze()  # a scan of every circuit would show in the delays
        try:
            return Conductor(scenario, crew, watch, stopped).run(find_max=find_max)
        except NotReady as error:
            raise Failure(str(error)) from None
        finally:
            gc.unfreeze()
