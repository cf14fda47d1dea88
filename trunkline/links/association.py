"""One M3UA association's ASP state machine (RFC 4666 §4.3).

              ASP Up                ASP Active
    DOWN  <------------>  INACTIVE  <------------>  ACTIVE
              ASP Down              ASP Inactive

The end that connects asks for each step and repeats its request every T(ack). The end that listens
acknowledges. Either end acknowledges a request from the other, so an IPSP's double exchange works too.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import IntEnum

from trunkline.calls.turn import Journal
from trunkline.config.model import Link
from trunkline.wire import Malformed, m3ua
from trunkline.wire.m3ua import ErrorCode, Kind, Message, Status, Tag, TrafficMode, word

#: T(ack), §4.3.4.1.
ACK_WAIT = 2.0
_NEVER = float("inf")
_KINDS = frozenset(Kind)
_CLASSES = frozenset(kind >> 8 for kind in Kind)
_DIAGNOSTIC_OCTETS = 40
_MOST_CONTEXTS = 256


class State(IntEnum):
    DOWN = 0
    INACTIVE = 1
    ACTIVE = 2


class Refused(Exception):
    """A message gets an M3UA error in answer."""

    def __init__(self, code: ErrorCode, why: str, *parameters: tuple[int, bytes]) -> None:
        super().__init__(why)
        self.code, self.parameters = code, parameters


class Association:
    def __init__(self, link: Link, journal: Journal, now: float) -> None:
        self.token, self.state, self.loadshare = "", State.DOWN, False
        #: Why the association must be closed, once it must.
        self.ended = ""
        #: The last error that either end has reported, or the far end's silence. The link empties it.
        self.complaint, self._mute = "", True
        #: The messages to send, each with its SLS if it is DATA.
        self.output: list[tuple[int | None, bytes]] = []
        self._link, self._journal, self._asks = link, journal, link.connect is not None
        self._contexts: tuple[int, ...] = ()
        #: The routing context parameter for all that we send, if there is one.
        self.context: tuple[tuple[int, bytes], ...] = ()
        self._serve(())
        self._heard, self._probed, self._beats, self._owed_up_acks = now, -_NEVER, 0, 0
        self._beat_at, self._ask_at = now + link.heartbeat if link.heartbeat else _NEVER, _NEVER
        self._handlers: dict[int, Callable[[Message, float], None]] = {
            Kind.ASPUP: self._up,
            Kind.ASPDN: self._down,
            Kind.ASPAC: self._active,
            Kind.ASPIA: self._inactive,
            Kind.ASPUP_ACK: self._up_ack,
            Kind.ASPDN_ACK: lambda message, now: self._set_back(State.DOWN, message, now),
            Kind.ASPAC_ACK: self._active_ack,
            Kind.ASPIA_ACK: lambda message, now: self._set_back(State.INACTIVE, message, now),
            Kind.BEAT: lambda message, _: self.send(Kind.BEAT_ACK, *message.parameters),
            Kind.BEAT_ACK: lambda *_: None,
            Kind.NTFY: self._notified,
            Kind.ERR: self._error,
        }
        self._ask(now)

    def send(self, kind: Kind, *parameters: tuple[int, bytes]) -> None:
        self.output.append((None, m3ua.encode(Message(kind, parameters))))

    def receive(self, frame: bytes, now: float, deliver: Callable[["Association", Message], None]) -> None:
        """Take one message. Traffic and network management go on to `deliver`, which may raise `Refused` too."""
        self._heard, self._mute = now, False
        try:
            if frame and frame[0] != m3ua.VERSION:  # first, since another version may have another layout
                raise Refused(ErrorCode.INVALID_VERSION, f"version {frame[0]}")
            message = m3ua.decode(frame)
            if handle := self._handlers.get(message.kind):
                handle(message, now)
            else:
                self._admit(message)
                deliver(self, message)
        except Malformed as error:
            self._refuse(frame, Refused(ErrorCode.PARAMETER_FIELD_ERROR, str(error)))
        except Refused as refusal:
            self._refuse(frame, refusal)

    def _admit(self, message: Message) -> None:
        kind = message.kind
        if kind not in _KINDS:
            known = kind >> 8 in _CLASSES
            code = ErrorCode.UNSUPPORTED_MESSAGE_TYPE if known else ErrorCode.UNSUPPORTED_MESSAGE_CLASS
            raise Refused(code, f"class {kind >> 8}, type {kind & 255}")
        # A gateway may report destinations before it acknowledges ASP Active (§4.5.1).
        if self.state is not State.ACTIVE and (kind == Kind.DATA or self.state is State.DOWN):
            raise Refused(ErrorCode.UNEXPECTED_MESSAGE, f"{Kind(kind).name} while the ASP is {self.state.name}")
        if self._contexts and not self._concerns_us(message):
            self._check_context(message)

    def _concerns_us(self, message: Message) -> bool:
        """A gateway may name several application servers in one message. It is enough that ours is among them."""
        named = message.words(Tag.ROUTING_CONTEXT) if self._contexts else ()
        return not named or named[0] in self._contexts or not set(named).isdisjoint(self._contexts)

    def _check_context(self, message: Message) -> None:
        if strangers := [each for each in message.words(Tag.ROUTING_CONTEXT) if each not in self._contexts]:
            parameter = word(Tag.ROUTING_CONTEXT, *strangers[:16])
            raise Refused(ErrorCode.INVALID_ROUTING_CONTEXT, f"routing context {strangers[0]}", parameter)

    def _serve(self, contexts: Iterable[int]) -> None:
        """Take the routing contexts that the far end has made active, unless the exchange file gives one."""
        given = self._link.routing_context
        self._contexts = tuple(dict.fromkeys(contexts))[:_MOST_CONTEXTS] if given is None else (given,)
        self.context = (word(Tag.ROUTING_CONTEXT, self._contexts[0]),) if self._contexts else ()

    def _refuse(self, frame: bytes, refusal: Refused) -> None:
        self._journal.note("m3ua_refused", why := f"{refusal.code.name.lower().replace('_', ' ')}: {refusal}")
        self.complaint = f"we refuse the far end's message: {why}"
        if frame[2:4] != bytes(2):  # an error never gets an error
            diagnostic = Tag.DIAGNOSTIC_INFORMATION, frame[:_DIAGNOSTIC_OCTETS]
            self.send(Kind.ERR, word(Tag.ERROR_CODE, refusal.code), *refusal.parameters, diagnostic)

    # The far end's requests

    def notify(self, status: Status) -> None:
        if not self._asks and self.state is not State.DOWN:
            self.send(Kind.NTFY, word(Tag.STATUS, status), *self.context)

    def _up(self, message: Message, now: float) -> None:
        self.send(Kind.ASPUP_ACK)
        if self._asks:  # its half of a double exchange; ours goes on as it was
            return
        was, self.state = self.state, State.INACTIVE
        self._serve(())
        if was is State.ACTIVE:
            raise Refused(ErrorCode.UNEXPECTED_MESSAGE, "ASP Up while the ASP is ACTIVE")

    def _down(self, message: Message, now: float) -> None:
        self.send(Kind.ASPDN_ACK)
        self._fall_to(State.DOWN, now)

    def _active(self, message: Message, now: float) -> None:
        if self.state is State.DOWN and not self._asks:
            raise Refused(ErrorCode.UNEXPECTED_MESSAGE, "ASP Active before ASP Up")
        modes, contexts = message.words(Tag.TRAFFIC_MODE_TYPE), message.words(Tag.ROUTING_CONTEXT)
        allowed = [self._link.traffic_mode] if self._link.traffic_mode else list(TrafficMode)
        if modes and modes[0] not in allowed:
            raise Refused(ErrorCode.UNSUPPORTED_TRAFFIC_MODE_TYPE, f"traffic mode {modes[0]}")
        if self._link.routing_context is not None:
            self._check_context(message)
        echoed = (Tag.TRAFFIC_MODE_TYPE, Tag.ROUTING_CONTEXT)
        self.send(Kind.ASPAC_ACK, *(each for each in message.parameters if each[0] in echoed))
        if self._asks:
            return
        self._serve(self._contexts + contexts if self.state is State.ACTIVE else contexts)
        self.loadshare = (modes[0] if modes else self._link.traffic_mode) == TrafficMode.LOADSHARE
        self.state = State.ACTIVE

    def _inactive(self, message: Message, now: float) -> None:
        if self.state is State.DOWN:
            raise Refused(ErrorCode.UNEXPECTED_MESSAGE, "ASP Inactive before ASP Up")
        named = message.words(Tag.ROUTING_CONTEXT)
        if self._link.routing_context is not None:
            self._check_context(message)
        self.send(Kind.ASPIA_ACK, *(each for each in message.parameters if each[0] == Tag.ROUTING_CONTEXT))
        if named and (others := [each for each in self._contexts if each not in named]):
            self._serve(others)
        else:
            self._fall_to(State.INACTIVE, now)

    def supersede(self) -> None:
        """Another association has taken the traffic (§4.3.4.3, override mode)."""
        self.state = State.INACTIVE
        self.notify(Status.ALTERNATE_ASP_ACTIVE)

    # Our requests

    def _ask(self, now: float) -> None:
        if not self._asks or self.state is State.ACTIVE:
            self._ask_at = _NEVER
            return
        self._ask_at = now + ACK_WAIT
        if self.state is State.DOWN:
            self._owed_up_acks += 1
            self.send(Kind.ASPUP)
        else:
            mode = [word(Tag.TRAFFIC_MODE_TYPE, self._link.traffic_mode)] if self._link.traffic_mode else []
            self.send(Kind.ASPAC, *mode, *self.context)

    def _up_ack(self, message: Message, now: float) -> None:
        if not self._asks:
            return
        owed, self._owed_up_acks = self._owed_up_acks, max(self._owed_up_acks - 1, 0)
        if self.state is State.DOWN or not owed:  # a slow far end acknowledges each of our repeats
            self.state = State.INACTIVE
            self._ask(now)

    def _active_ack(self, message: Message, now: float) -> None:
        if self._asks and self.state is State.INACTIVE and self._concerns_us(message):
            self.state, self._ask_at, self._owed_up_acks = State.ACTIVE, _NEVER, 0

    def _set_back(self, state: State, message: Message, now: float) -> None:
        """An acknowledgement that we did not ask for is how a gateway takes an ASP out of service."""
        if self._asks and self._concerns_us(message):
            self._fall_to(state, now)

    def _fall_to(self, state: State, now: float) -> None:
        self.state = min(self.state, state)
        if self._asks:
            self._ask_at = now + ACK_WAIT

    def _notified(self, message: Message, now: float) -> None:
        status = message.words(Tag.STATUS)
        if not status:
            raise Refused(ErrorCode.MISSING_PARAMETER, "NTFY without a status")
        if not self._asks or self.state is State.DOWN or not self._concerns_us(message):
            return
        if status[0] == Status.ALTERNATE_ASP_ACTIVE:  # stand by, rather than fight the other ASP for the traffic
            self.state, self._ask_at = State.INACTIVE, _NEVER
        elif status[0] in (Status.AS_PENDING, Status.AS_INACTIVE) and self._ask_at == _NEVER:
            self._ask(now)

    def _error(self, message: Message, now: float) -> None:
        code, name = (*message.words(Tag.ERROR_CODE), 0)[0], "no known code"
        with suppress(ValueError):
            name = ErrorCode(code).name.lower().replace("_", " ")
        self.complaint = f"the far end reports error {code}: {name}"
        self._journal.note("m3ua_errors", self.complaint)

    # Time

    def deadline(self) -> float:
        return min(self._ask_at, self._beat_at)

    def tick(self, now: float) -> None:
        if now >= self._ask_at:
            self.complaint = "the far end takes the connection, and does not answer ASP Up" * self._mute
            self._ask(now)
        if now >= self._beat_at:
            period = self._link.heartbeat
            self._beat_at = now + period
            if self.state is State.DOWN:  # however slow the far end is to come up, it is not yet ours to watch
                self._heard = now
            # Silence counts only after a heartbeat, so that a stall of our own is not held against the far end.
            elif self._probed > self._heard and now - self._heard >= 2 * period:
                self.ended = f"nothing was heard for {now - self._heard:.3g} s"
            else:
                self._beats, self._probed = self._beats + 1, now
                self.send(Kind.BEAT, (Tag.HEARTBEAT_DATA, self._beats.to_bytes(8)))
