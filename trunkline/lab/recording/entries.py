"""What is told of a recording: a line for each signal, and one for each number."""

from typing import NamedTuple

from trunkline.wire.tones.signals import System


class Signal(NamedTuple):
    #: In milliseconds, as is `lasted`, which a fault lacks.
    time: int
    lasted: int | None
    #: From 0.
    channel: int
    forward: bool
    #: As the standard writes it: frequencies, or No. 4's letters.
    sound: str
    #: A register signal's number.
    code: int | None
    name: str
    note: str = ""
    fault: bool = False

    def line(self) -> str:
        lasted = "" if self.lasted is None else f"{self.lasted} ms"
        meaning = f"{self.name}: {self.note}" if self.note else self.name
        return f"{self.time / 1000:9.3f} s {lasted:>8}  {_way(self.forward):8}  {self.sound:9}  {meaning}"

    def record(self, system: System) -> dict[str, object]:
        return {
            "type": "fault" if self.fault else "signal",
            "time": self.time / 1000,
            "system": system,
            "seconds": None if self.lasted is None else self.lasted / 1000,
            "channel": self.channel + 1,
            "direction": _way(self.forward),
            "sound": self.sound,
            "code": self.code,
            "name": self.name,
            "note": self.note,
        }


class Dialled(NamedTuple):
    time: int
    #: All that was sent between KP or X, and ST. Codes 11 and 12 are B and C, 13 is D, 14 E, and a fault `?`.
    digits: str
    #: With a plus sign if it has its country code. None if the recording does not show which digit is which.
    number: str | None
    #: What the language or discriminating digit says.
    category: str | None
    #: It ended with ST.
    complete: bool

    def line(self) -> str:
        parts = [self.number and f"number {self.number}", self.category, not self.complete and "no end-of-pulsing"]
        said = ", ".join(part for part in parts if part)
        return f"{self.time / 1000:9.3f} s {'':29}  dialled {self.digits}{': ' * bool(said)}{said}"

    def record(self, system: System) -> dict[str, object]:
        return {"type": "number", "time": self.time / 1000, "system": system} | {
            name: getattr(self, name) for name in ("digits", "number", "category", "complete")
        }


def _way(forward: bool) -> str:
    return "forward" if forward else "backward"
