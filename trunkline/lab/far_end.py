"""A far exchange that does what a script says, and fails when what it hears is not what the script expects."""

from collections import deque
from collections.abc import Callable, Mapping

from trunkline.calls.turn import Journal
from trunkline.config.model import Link
from trunkline.lab import isup, ssutr2, tup
from trunkline.lab.signals import Signal
from trunkline.links.association import Association, State
from trunkline.wire import m3ua
from trunkline.wire.m3ua import Kind, Message, Tag
from trunkline.wire.mtp3 import UserPart, join_cic
from trunkline.wire.ssutr2 import Headings, Type
from trunkline.wire.tup import Message as Heading


class FarEnd:
    """The other end of one of an exchange's links. It keeps up M3UA by itself."""

    def __init__(
        self, link: Link, home: int, point_code: int, exchange: Callable[[Callable[[], bool]], object]
    ) -> None:
        """`exchange` moves octets both ways, until its argument is true or there is no more to wait for."""
        self.name, self.point_code = link.name, point_code
        self.inbox: deque[Signal] = deque()
        #: The network management messages that it has received.
        self.management: list[Message] = []
        #: The CICs that speak SSUTR2, with their headings.
        self.tables: Mapping[int, Headings] = {}
        self._link = link.model_copy(update={"listen": link.connect, "connect": link.listen})
        self._home, self._exchange = home, exchange
        self.association: Association | None = None

    # As a transport sees it

    def open(self, now: float) -> Association:
        self.association = Association(self._link, Journal(), now)
        return self.association

    def close(self, association: Association) -> None:
        self.association = None

    def receive(self, association: Association, frames: list[bytes], now: float) -> None:
        for frame in frames:
            association.receive(frame, now, self._deliver)

    def _deliver(self, association: Association, message: Message) -> None:
        if signal := Signal.inside(message, self.tables):
            self.inbox.append(signal)
        else:
            self.management.append(message)

    @property
    def active(self) -> bool:
        return self.association is not None and self.association.state is State.ACTIVE

    # As a script sees it

    def sends(self, *signals: Signal, opc: int | None = None, dpc: int | None = None) -> None:
        """Several signals arrive together, before the exchange can react to the first."""
        association = self._connected()
        opc, dpc = self.point_code if opc is None else opc, self._home if dpc is None else dpc
        for signal in signals:
            frame = m3ua.data_framer(association.context, opc, dpc, signal.user_part, self._link.network)
            sls = signal.cic & 15
            association.output.append((sls, frame(sls, join_cic(signal.user_part, signal.cic, signal.octets))))
        self._exchange(lambda: True)

    def reports(self, name: str, *, user_part: int = UserPart.ISUP, cause: int = 2) -> None:
        """Send DUNA, DAVA, SCON or DUPU about its own point code. The keywords are for DUPU."""
        association = self._connected()
        user = [m3ua.word(Tag.USER_CAUSE, cause << 16 | user_part)] if name == "DUPU" else []
        association.send(Kind[name], *association.context, m3ua.word(Tag.AFFECTED_POINT_CODE, self.point_code), *user)
        self._exchange(lambda: True)

    def _connected(self) -> Association:
        if self.association is None:
            raise AssertionError(f"{self.name} is not connected")
        return self.association

    def expects(self, name: str | None = None, cic: int | None = None, *, cause: int | None = None) -> Signal:
        """The next signal, which must match what is given. Otherwise `AssertionError`."""
        wanted = " ".join(
            [
                name or "a signal",
                *(f"{key} {value}" for key, value in (("cic", cic), ("cause", cause)) if value is not None),
            ]
        )
        self._exchange(lambda: bool(self.inbox))
        if not self.inbox:
            raise AssertionError(f"{self.name} expected {wanted}, and nothing came")
        got = self.inbox.popleft()
        if name not in (None, got.name) or cic not in (None, got.cic) or (cause is not None and cause != got.cause):
            raise AssertionError(f"{self.name} expected {wanted}, and got {got}")
        return got

    def expects_nothing(self) -> None:
        self._exchange(lambda: True)
        if self.inbox:
            raise AssertionError(f"{self.name} expected nothing, and got {self.inbox[0]}")

    def acknowledges_resets(self, circuits: int, wait: Callable[[], object] = lambda: None) -> None:
        """Answer the exchange's resets, until they have covered this many circuits. `wait` is for paced ones."""
        done: set[int] = set()
        answers: list[Signal] = []
        while len(done) < circuits:
            self._exchange(lambda: bool(self.inbox))
            if answers and not self.inbox:
                self.sends(*answers)
                answers.clear()
                wait()
            reset = self.expects()
            words = isup if reset.user_part is UserPart.ISUP else tup
            if reset.name == "RSC":
                answers.append(words.signal("RLC" if words is isup else "RLG", reset.cic))
            elif reset.name == "RZC" and reset.headings:
                answers.append(ssutr2.message(reset.cic, Heading(Type.LIG), reset.headings))
            elif reset.name == "GRS" and reset.range:
                if words is tup:
                    self.expects("GRS", reset.cic)
                answers.append(words.group("GRA", reset.cic, reset.range.span))
            else:
                raise AssertionError(f"{self.name} expected a reset, and got {reset}")
            done.update(range(reset.cic, reset.cic + 1 + (reset.range.span if reset.range else 0)))
        self.sends(*answers)
