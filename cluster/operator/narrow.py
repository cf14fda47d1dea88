"""The operator's questions, asked of only those circuits that can have the answer. Most of 50,000 are idle."""

from collections.abc import Callable, Sequence

from cluster.operator import Operator
from trunkline.circuits.circuit import Circuit
from trunkline.config.model import CircuitGroup
from trunkline.group import CONDITIONS, Glance

_BUSY = {ord(letter) for letter, condition in CONDITIONS.items() if condition == "busy"}


class _Narrowed(Operator):
    def __init__(self, whole: Operator, choose: Callable[[CircuitGroup], Sequence[int]]) -> None:
        super().__init__(whole.config, whole.store, whole.client, whole.who)
        self._choose = choose

    def stored_circuits(self, group: CircuitGroup) -> list[Circuit]:
        cics = tuple(self._choose(group))
        return super().stored_circuits(group.model_copy(update={"cics": cics})) if cics else []


def to_circuit(exchange: Operator, cic: int) -> Operator:
    return _Narrowed(exchange, lambda _: [cic])


def to_busy(exchange: Operator) -> Operator:
    """By the glances, so it may miss a call that began in the last quarter of a second."""
    glances = exchange.glances()

    def busy(group: CircuitGroup) -> Sequence[int]:
        letters = glances.get(group.name, Glance()).circuits
        if len(letters) != len(group.cics):
            return group.cics
        return [cic for cic, letter in zip(sorted(group.cics), letters, strict=True) if letter in _BUSY]

    return _Narrowed(exchange, busy)
