"""What the signalling terminals of all three systems share: whose call is on the circuit, and what is wanted of it.

An order only changes what is wanted. Before each frame goes out, `tick` starts whatever is due. So it does not matter
when an order comes, or how often.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from trunkline.links.tones.sender import Sender
from trunkline.tone_mail import CallOrder, Connect, Dial, Heard, Join, Party, Play, Restore, Say, Seize, Signal, Stage
from trunkline.wire.tones import signals
from trunkline.wire.tones.signals import Kind, Listen

Sound = signals.Heard
Tell = Callable[[str, Heard, tuple[int, ...]], None]

#: More register signals than any number has.
MOST_CODES = 32
#: By the sender's clock and by the receiver's.
Moment = tuple[int, int]


class Phase(Enum):
    #: Outgoing, and nothing is sent yet.
    WAITING = auto()
    SEIZING = auto()
    DOUBLE_SEIZING = auto()
    REGISTER = auto()
    CONNECTED = auto()
    CLEARING = auto()


class Cue(IntEnum):
    """From the outgoing circuit of a No. 5 transit call to the incoming one, of the answer signal (Q.141 §2.1.7 b)."""

    BEGUN = 1
    CEASED = 2
    RECOGNISED = 3


@dataclass(slots=True)
class Call:
    name: str
    outgoing: bool
    phase: Phase
    seize: Seize | None = None
    #: What the outgoing register is to send, or what the incoming one has taken.
    codes: tuple[int, ...] = ()
    country: int = 0
    #: How far the call is on the line, and at the incoming end, how far it should be.
    stage: Stage = Stage.UNANSWERED
    wanted: Stage = Stage.UNANSWERED
    #: Whether busy flash is wanted, and whether it has been on the line.
    refusing: bool = False
    refused: bool = False
    #: The counts of the last clear-forward and forward transfer that were ordered, and since when each is due.
    clears: int = -1
    transfers: int = -1
    clear_due: int | None = None
    transfer_due: bool = False
    party: Party | None = None
    join: Join = Join.SPEECH
    party_heard: bool = False
    play: Play | None = None


class Terminal(ABC):
    def __init__(self, sender: Sender, tell: Tell, name_call: Callable[[], str]) -> None:
        self.sender, self._tell, self._name_call = sender, tell, name_call
        self.call: Call | None = None
        #: A line signal may be arriving (Q.124 §4.1.4, Q.145 §2.5.5).
        self.split = self.stuck = False
        #: While the link cannot reach its trunk groups, every seizing gets busy flash.
        self.congested = False
        self.cues: list[Cue] = []
        #: The receiver's clock, in milliseconds, and until when it may bring the rest of a register's last signal.
        self.received = self.register_until = 0
        #: What is on the line as a sound is heard, recognised or not.
        self.sounding = signals.SILENCE
        self._past: deque[str] = deque(maxlen=16)

    @property
    def moment(self) -> Moment:
        return self.sender.now, self.received

    def since(self, moment: Moment) -> int:
        """For how long audio has flowed both ways. A stall at either end is not the other's failure to reply."""
        return min(self.sender.now - moment[0], self.received - moment[1])

    # What the circuit asks

    @property
    def connected(self) -> bool:
        """Whether the speech path is set up. A signal may be splitting it."""
        return self.call is not None and self.call.phase is Phase.CONNECTED

    @property
    def through(self) -> bool:
        return False

    @property
    def passes_on(self) -> bool:
        """Whether the line's audio goes to the other leg, or silence does."""
        return self.through or not (self.split or self.received <= self.register_until)

    @property
    def passes_back(self) -> bool:
        """Whether the other leg's audio goes to the line."""
        return self.connected and not self.sender.splits

    @property
    @abstractmethod
    def listen(self) -> Listen: ...

    def hear(self, sound: Sound) -> None:
        if sound.kind is Kind.SPLIT:
            self.split = bool(sound.value)
        self._hear(sound)

    def lose(self) -> None:  # noqa: B027
        """A frame never came. The receiver says so too, if that can have hidden a signal."""

    def cue(self, cue: Cue) -> None:  # noqa: B027
        """From the call's other circuit."""

    @abstractmethod
    def tick(self, time_of_day: float) -> None: ...

    def restore(self, order: Restore) -> None:
        call = self.call
        if call and call.name == order.call:
            return
        self.forget()
        if order.call:
            self.call = Call(order.call, order.outgoing, Phase.CONNECTED, stage=order.stage, wanted=order.stage)

    def obey(self, order: CallOrder) -> None:
        call = self.call
        if call is None or call.name != order.call:
            if order.call and order.call not in self._past:
                self._begin(order)
        elif isinstance(order, Dial):
            if call.outgoing and order.codes[: len(call.codes)] == call.codes and self._can_dial(order.codes):
                call.codes, call.country = order.codes, order.country
        elif isinstance(order, Connect):
            call.party_heard &= order.party == call.party
            call.party, call.join = order.party, order.join
        elif isinstance(order, Play):
            call.play = order
        elif isinstance(order, Signal):
            (self._forward if call.outgoing else self._backward)(call, order)

    # What each system adds

    @abstractmethod
    def _hear(self, sound: Sound) -> None: ...

    def _to_register(self, call: Call, order: Signal) -> None:  # noqa: B027
        """Every order of an incoming call comes here too."""

    # What they share

    def _can_dial(self, codes: tuple[int, ...]) -> bool:
        return len(codes) <= MOST_CODES and all(code in signals.TWO_OF_SIX for code in codes)

    def _begin(self, order: CallOrder) -> None:
        resets = isinstance(order, Signal) and order.say is Say.CLEAR_FORWARD
        if not (resets or isinstance(order, Seize)):
            return
        if self.call and resets:
            self.forget()
        if self.call:
            self._past.append(order.call)
            self._tell(order.call, Heard.REFUSED, ())
        elif isinstance(order, Seize):
            self.call = Call(order.call, True, Phase.WAITING, order)
        else:
            self.call = Call(order.call, True, Phase.CLEARING)
            self.obey(order)

    def _forward(self, call: Call, order: Signal) -> None:
        if order.say is Say.CLEAR_FORWARD and call.phase is Phase.WAITING:
            self._end(Heard.REFUSED)
        elif order.say is Say.CLEAR_FORWARD and order.count > call.clears:
            call.clears, call.clear_due = order.count, self.sender.now
        elif order.say is Say.FORWARD_TRANSFER and order.count > call.transfers:
            call.transfers, call.transfer_due = order.count, True

    def _backward(self, call: Call, order: Signal) -> None:
        if order.say is Say.BUSY_FLASH:
            call.refusing = call.wanted is Stage.UNANSWERED
        elif order.say is Say.ANSWER and not call.refusing:
            call.wanted = Stage.ANSWERED
        elif order.say is Say.CLEAR_BACK and call.wanted is not Stage.UNANSWERED:
            call.wanted = Stage.CLEARED_BACK
        self._to_register(call, order)

    def _next_backward(self, call: Call) -> Say | None:
        """In the order of Q.141 §2.1.1. It is taken as sent."""
        if call.refusing and not call.refused:
            call.refused = True
            return Say.BUSY_FLASH
        if call.stage is call.wanted:
            return None
        call.stage = Stage.CLEARED_BACK if call.stage is Stage.ANSWERED else Stage.ANSWERED
        return Say.ANSWER if call.stage is Stage.ANSWERED else Say.CLEAR_BACK

    def _supervise(self, call: Call, *, off_hook: bool) -> None:
        """At the outgoing end. Busy flash and clear-back sound alike, and only an answer before tells them apart."""
        call.phase = Phase.CONNECTED
        if call.refused:
            return
        if off_hook and call.stage is not Stage.ANSWERED:
            call.stage = Stage.ANSWERED
            self.report(Heard.ANSWER)
        elif not off_hook and call.stage is Stage.ANSWERED:
            call.stage = Stage.CLEARED_BACK
            self.report(Heard.CLEAR_BACK)
        elif not off_hook and call.stage is Stage.UNANSWERED:
            call.refused = True
            self.report(Heard.BUSY_FLASH)

    def _seized(self, heard: Heard) -> Call:
        call = self.call = Call(self._name_call(), False, Phase.REGISTER, refusing=self.congested)
        self.report(heard)
        return call

    def report(self, heard: Heard, codes: tuple[int, ...] = ()) -> None:
        self._tell(self.call.name if self.call else "", heard, codes)

    def _stick(self, stuck: bool) -> None:
        if stuck != self.stuck:
            self.stuck = stuck
            self._tell("", Heard.STUCK_TONE if stuck else Heard.TONE_CEASED, ())

    def forget(self) -> None:
        """Forget the call, with no signal. The group may not have heard yet of one that the far end began."""
        self.sender.abandon()
        self._end(Heard.CLEAR_FORWARD if self.call and not self.call.outgoing else None)

    def _end(self, last: Heard | None = None) -> None:
        if last:
            self.report(last)
        if self.call:
            self._past.append(self.call.name)
        self.call = None
