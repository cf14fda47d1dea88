"""No. 5 (Q.140 to Q.157): the whole address goes forward at once, and no register signal comes back.

seizing, proceed-to-send, KP1 | KP2 and country code, language or discriminating digit, number, ST
"""

from collections.abc import Sequence

from trunkline.calls.events import Call, Category
from trunkline.calls.legs import IncomingLeg
from trunkline.systems.tones.address import Address, Discrimination
from trunkline.systems.tones.stored import ToneCircuit
from trunkline.systems.tones.system import NewsRow, ToneSystem
from trunkline.tone_mail import Dial, Heard, Join
from trunkline.wire import Malformed
from trunkline.wire.tones.signals import Code, SignalZ, System


class Compelled(ToneSystem):
    """The line signalling that No. 5 and No. 5 bis share (Q.201)."""

    def join(self, circuit: ToneCircuit) -> Join:
        """Q.141 §2.1.7 b: between two such circuits the answer is passed on before it is recognised."""
        tandem = self.partner_system(circuit) in (System.NO5, System.NO5BIS)
        withheld = isinstance(circuit.leg, IncomingLeg) and self.withholds_answer(circuit)
        return Join.TANDEM if tandem and not withheld else Join.SPEECH


class No5(Compelled):
    DIGITS = Discrimination({SignalZ.TEST: Category.TEST_CALL})

    def write(self, circuit: ToneCircuit, call: Call, address: Address) -> Dial | None:
        codes = int(Code.KP2 if address.country else Code.KP1), *address.codes(self.DIGITS)
        return Dial(circuit.cic, circuit.line.call, codes) if address.ended else None

    def register_row(self) -> NewsRow:
        return super().register_row() | {Heard.SENT: lambda circuit, _: self.register_released(circuit)}

    def read(self, circuit: ToneCircuit, codes: Sequence[int]) -> tuple[Address, Call] | None:
        """Nothing is routed before ST. It comes within two seconds, and only then is the number known to be whole."""
        if codes and codes[0] not in (Code.KP1, Code.KP2):
            raise Malformed("the address did not start with KP")
        address = Address.read(codes[1:], self.DIGITS, with_country=Code.KP2 in codes[:1])
        return (address, address.call()) if address and address.ended else None

    def collected(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address | None) -> None:
        if address:
            self.release_register(circuit, leg)

    def number_received(self, circuit: ToneCircuit, leg: IncomingLeg) -> None:
        """There is no such signal: the register has released at ST."""
