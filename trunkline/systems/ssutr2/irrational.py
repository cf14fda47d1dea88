"""The count of irrational messages, IRR4, and their reports to the operator (§2.2.11.1, §2.12)."""

from trunkline.calls.figures import IRRATIONAL
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.wire.ssutr2 import Why


class Tally:
    def __init__(self, bank: Bank, turn: Turn) -> None:
        self._bank, self._turn, self._quiet_until = bank, turn, 0.0

    def count(self, why: Why = Why.OUT_OF_PHASE) -> None:
        self._turn.count("irrational")
        self._turn.count(IRRATIONAL + why)

    def report(self, cic: int, text: str, why: Why = Why.OUT_OF_PHASE) -> None:
        """Every one is counted, and one is reported in each TREDIRR."""
        self.count(why)
        if self._turn.now >= self._quiet_until:
            self._quiet_until = self._bank.after("TREDIRR")
            members = [cic] if cic in self._bank.circuits else []
            self._turn.raise_alarm("irrational_message", f"CIC {cic}: {text}", members, kind="irrational_reports")
