"""A circuit as the store keeps it.

Its checksum starts from the signalling system and the two point codes. So state that was stored
for another far exchange, or in another system's terms, reads as damaged and the circuit is reset.
"""

from trunkline.calls.sealed import Seal
from trunkline.circuits.circuit import Circuit
from trunkline.config.model import TrunkGroup

FORMAT = 1


class CircuitCodec(Seal):
    def __init__(self, group: TrunkGroup, home: int) -> None:
        super().__init__(Circuit, FORMAT, f"{group.protocol} {home} {group.point_code}")

    def decode(self, cic: int, record: bytes) -> Circuit | None:
        """None if the record cannot be trusted."""
        circuit: Circuit | None = self.open(record)
        return circuit if circuit and circuit.cic == cic else None
