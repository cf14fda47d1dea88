"""The link as a whole: packets and orders in, and at each step, packets and news out."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import numpy as np

from trunkline.calls.turn import Journal
from trunkline.config.model import Config
from trunkline.config.tone_links import ToneLink
from trunkline.config.values import format_cics
from trunkline.links.tones.circuit import Circuit, Datagram, Endpoint
from trunkline.links.tones.no4 import Incoming4, Outgoing4
from trunkline.links.tones.no5 import No5
from trunkline.links.tones.sender import Sender
from trunkline.links.tones.stream import FRAME_MS
from trunkline.links.tones.terminal import Terminal
from trunkline.tone_mail import (
    Flow,
    FromToneLink,
    Heard,
    Poll,
    Restore,
    Say,
    Signal,
    Stage,
    ToneNews,
    ToneOrder,
    Untold,
)
from trunkline.wire import Malformed, rtp
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.receiver import Receiver
from trunkline.wire.tones.signals import Kind, Listen, System

#: With silence suppression, so long without a packet is a silence. It is longer than a machine usually stalls.
_PAUSE_MS = 300
#: Around a change of the other leg, its packets and the order that names it may pass each other.
_CHANGE_MS = 5000
#: The same alarm is raised no more often than this.
_ALARM_EVERY_MS = 10_000
#: A circuit that has drained stays so long, since its release guard is still to be sent.
_LINGER_MS = 2000
#: A step sends at most so many frames. After a longer stall the streams go on from where they stopped.
MOST_SENT = 10
#: And hears at most so many on a circuit, so that a flood cannot hold up the others.
MOST_HEARD = 50
#: In octets: 200 ms of audio (RFC 3551 §4.2), and room for a header.
LONGEST_PACKET = 1700


@dataclass(slots=True)
class _Place:
    """A circuit, as the link and its trunk group know it."""

    group: str
    system: System
    direction: str
    circuit: Circuit
    #: What its `Restore` must have, and whether none has come yet.
    token: str
    since: int
    awaits: bool = True
    #: It has been restored at least once, so it sends and its terminal acts.
    working: bool = False
    #: None until a packet has come, or none has for too long.
    flowing: bool | None = None
    #: As the alarms have it.
    flow: Flow | None = None
    #: A reload has taken it from its group, and it goes at this time.
    leaves_at: int | None = None
    listening: Listen | None = None
    #: An answer or a clear-back that was ordered while the link had no owner, by its call.
    missed: dict[str, Say] = field(default_factory=dict)


class ToneLinkLogic:
    def __init__(self, config: Config, name: str, token: str) -> None:
        """`token` has never been used."""
        self.name, self.journal = name, Journal()
        self.output: list[Datagram] = []
        #: The trunk groups are out of reach, so every seizing gets busy flash.
        self.congested = False
        self._token, self._serials = token, count(1)
        self._places: dict[int, _Place] = {}
        self._receivers: dict[System, Receiver] = {}
        self._mail: defaultdict[str, list[FromToneLink]] = defaultdict(list)
        self._alarmed: dict[str, int] = {}
        #: Milliseconds of audio since the start, so that a stall of our own is nobody's silence.
        self._clock, self._time_of_day = 0, 0.0
        self.configure(config)

    def configure(self, config: Config) -> None:
        settings = config.any_link(self.name)
        assert isinstance(settings, ToneLink)
        self.settings, before, fresh = settings, self._places, []
        self._places, token = {}, self._unique()
        for group in config.tone_groups:
            for cic in group.cics if group.link == self.name else ():
                system = System(group.protocol)
                kind = group.name, system, group.direction if system is System.NO4 else ""
                place = before.get(cic)
                if place is None or place.leaves_at or (place.group, place.system, place.direction) != kind:
                    fresh.append(place := _Place(*kind, self._circuit(cic, *kind[1:]), token, self._clock))
                self._places[cic] = place
        for cic in before.keys() - self._places.keys():
            place = self._places[cic] = before[cic]
            place.leaves_at = place.leaves_at or self._clock + _LINGER_MS
        for system in {place.system for place in fresh}.difference(self._receivers):
            self._receivers[system] = Receiver(system, settings.circuits)
        for place in fresh:
            receiver, row = self._receivers[place.system], place.circuit.cic - 1
            receiver.reset(row)
            place.circuit.terminal.received = receiver.clocks[row]
        self._index()
        self._ask(fresh)

    def _index(self) -> None:
        circuits = [place.circuit for place in self._places.values()]
        self._by_port = {port: each for each in circuits for port in (each.line_port, each.speech_port)}

    def _unique(self) -> str:
        return f"{self._token}.{next(self._serials)}"

    def _circuit(self, cic: int, system: System, direction: str) -> Circuit:
        parts = Sender(Law(self.settings.law)), partial(self._hear_of, cic), self._unique
        terminal: Terminal
        if system is System.NO4:
            terminal = Outgoing4(*parts) if direction == "outgoing" else Incoming4(*parts)
        else:
            terminal = No5(*parts, system)
        return Circuit(self.settings, cic, terminal, self._unique(), self.journal, self.output)

    # Towards the trunk groups

    @property
    def groups(self) -> set[str]:
        return {place.group for place in self._places.values()}

    @property
    def has_mail(self) -> bool:
        return bool(self._mail)

    def take_mail(self) -> dict[str, list[FromToneLink]]:
        taken, self._mail = self._mail, defaultdict(list)
        return taken

    def flows(self) -> dict[int, Flow]:
        """Of the circuits for which it is known yet."""
        return {cic: place.flow for cic, place in self._places.items() if place.flow and not place.leaves_at}

    def announce(self) -> None:
        """Mail may have been lost, so every circuit must be restored. Speech and signals go on meanwhile."""
        token = self._unique()
        for place in self._places.values():
            place.token, place.awaits = token, True
        self._ask(list(self._places.values()))

    def _ask(self, places: list[_Place]) -> None:
        untold: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        for place in (place for place in places if not place.leaves_at):
            untold[place.group, place.token].append(place.circuit.cic)
        for (group, token), cics in untold.items():
            self._mail[group].append(Untold(token, tuple(cics)))

    def _hear_of(self, cic: int, call: str, heard: Heard, codes: tuple[int, ...] = ()) -> None:
        place = self._places[cic]
        if place.working and not place.leaves_at:
            self._mail[place.group].append(ToneNews(cic, call, heard, codes, self._time_of_day))

    def _alarm(self, alarm: str, text: str) -> None:
        if self._clock - self._alarmed.get(alarm, -_ALARM_EVERY_MS) < _ALARM_EVERY_MS:
            self.journal.count(alarm)
        else:
            self._alarmed[alarm] = self._clock
            self.journal.raise_alarm(alarm, text)

    def obey(self, order: ToneOrder) -> None:
        if isinstance(order, Poll):
            places = [self._places[cic] for cic in order.cics if cic in self._places]
            self._ask([place for place in places if place.awaits])
            for place in places:
                self._describe(place)
        elif (found := self._places.get(order.cic)) is None:
            self.journal.count("orders_dropped")
        elif isinstance(order, Restore) and (order.token == found.token or not (order.token or found.awaits)):
            self._restore(found, order)
        elif isinstance(order, Restore) or found.awaits:
            self.journal.count("orders_dropped")
            if isinstance(order, Signal) and order.say in (Say.ANSWER, Say.CLEAR_BACK) and not found.working:
                found.missed = {order.call: found.missed.get(order.call, order.say)}
        else:
            found.circuit.terminal.obey(order)
            found.circuit.follow(self._clock)

    def _restore(self, place: _Place, order: Restore) -> None:
        terminal, place.awaits = place.circuit.terminal, False
        if not place.working:  # what it has made of the line so far was told to nobody
            terminal.forget()
        place.working = True
        self._describe(place)
        terminal.restore(order)
        if terminal.call and (first := place.missed.pop(terminal.call.name, None)):
            terminal.call.stage = Stage.UNANSWERED if first is Say.ANSWER else Stage.ANSWERED
        place.circuit.follow(self._clock)

    def _describe(self, place: _Place) -> None:
        if place.flowing is not None and not place.awaits:
            self._hear_of(place.circuit.cic, "", Heard.STREAM_UP if place.flowing else Heard.STREAM_LOST)
            self._hear_of(
                place.circuit.cic, "", Heard.STUCK_TONE if place.circuit.terminal.stuck else Heard.TONE_CEASED
            )

    # Towards the sockets

    def receive(self, port: int, octets: bytes, source: Endpoint) -> None:
        circuit = self._by_port.get(port)
        if circuit is None:
            return
        on_line, party = port == circuit.line_port, circuit.party
        if source != (circuit.peer if on_line else party and (party.host, party.port)):
            self._stranger(circuit, on_line, source)
            return
        try:
            if len(octets) > LONGEST_PACKET:
                raise Malformed(f"it has more than {LONGEST_PACKET} octets")
            packet = rtp.decode(octets)
        except Malformed as error:
            self.journal.note("malformed", f"CIC {circuit.cic}: a packet is dropped: {error}")
            return
        if packet.payload_type in rtp.RTCP:
            return
        if on_line:
            circuit.line.put(packet, self._clock)
        else:
            circuit.from_party(packet, self._clock)

    def _stranger(self, circuit: Circuit, on_line: bool, source: Endpoint) -> None:
        early = circuit.party is None and circuit.terminal.call is not None
        if not on_line and (early or self._clock - circuit.party_since < _CHANGE_MS):
            self.journal.count("speech_unclaimed")
        else:
            port = f"port {circuit.line_port}" if on_line else f"speech port {circuit.speech_port}"
            self._alarm(
                "rtp_strangers", f"CIC {circuit.cic}: dropped a packet from {source[0]} port {source[1]} to {port}"
            )

    def step(self, time_of_day: float, frames: int = 1) -> None:
        """Hear all that has come, and send so many frames on each circuit."""
        self._time_of_day, frames = time_of_day, min(frames, MOST_SENT)
        self._clock += frames * FRAME_MS
        for cic, place in list(self._places.items()):
            if place.leaves_at and place.leaves_at <= self._clock:
                del self._places[cic]
                self._index()
            else:
                self._watch(place)
        for system, receiver in self._receivers.items():
            places = [place for place in self._places.values() if place.system is system]
            for _ in range(MOST_HEARD):
                if not (places := [place for place in places if place.circuit.line.frames]):
                    break
                self._listen(receiver, places)
        for place in self._places.values():
            if place.working:
                place.circuit.tell_party()
                place.circuit.transmit(frames, self._clock, time_of_day)
                place.circuit.follow(self._clock)
        self._sound_alarms()

    def _sound_alarms(self) -> None:
        changes: defaultdict[tuple[Flow | None, Flow], list[int]] = defaultdict(list)
        for cic, place in self._places.items():
            flow = Flow.LOST if not place.flowing else Flow.STUCK if place.circuit.terminal.stuck else Flow.UP
            if flow is not place.flow and place.flowing is not None and not place.leaves_at:
                changes[place.flow, flow].append(cic)
                place.flow = flow
        for (before, flow), cics in changes.items():
            which = f"CIC {format_cics(cics)}"
            if before is Flow.LOST:
                self.journal.clear_alarm("stream_lost", f"{which}: RTP comes again", cics)
            elif before is Flow.STUCK:
                self.journal.clear_alarm("stuck_tone", f"{which}: the tone has ceased", cics)
            if flow is Flow.LOST:
                self.journal.raise_alarm("stream_lost", f"{which}: no RTP comes from {self.settings.peer.host}", cics)
            elif flow is Flow.STUCK:
                self.journal.raise_alarm("stuck_tone", f"{which}: a signalling tone does not cease", cics)

    def _watch(self, place: _Place) -> None:
        line = place.circuit.line
        line.tick(self._clock)
        quiet = self._clock - (place.since if line.heard_at is None else line.heard_at)
        lost = quiet > self.settings.stream_timeout * 1000 and not self.settings.silence_suppression
        if lost or (line.suppressing and quiet > _PAUSE_MS):
            line.pause(broken=lost)
        known = lost or line.heard_at is not None or self.settings.silence_suppression
        if known and place.flowing is not (not lost):
            place.flowing = not lost
            self._hear_of(place.circuit.cic, "", Heard.STREAM_LOST if lost else Heard.STREAM_UP)

    def _listen(self, receiver: Receiver, places: list[_Place]) -> None:
        """To the next frame of each."""
        law, rows = Law(self.settings.law), [place.circuit.cic - 1 for place in places]
        frames = [place.circuit.line.frames.popleft() for place in places]
        lost = [row for row, frame in zip(rows, frames, strict=True) if frame is None]
        for row, place in zip(rows, places, strict=True):
            if (listen := place.circuit.terminal.listen) is not place.listening:
                place.listening = listen
                receiver.listen(row, listen)
            if row in lost:
                place.circuit.terminal.lose()
        octets = np.frombuffer(b"".join([frame or law.silence * rtp.FRAME for frame in frames]), np.uint8)
        for sound in receiver.feed(g711.decode(law, octets.reshape(-1, rtp.FRAME)), rows, lost):
            cic = sound.circuit + 1
            if sound.kind is Kind.LOST:
                self._alarm("signal_lost", f"CIC {cic}: enough audio was lost to spoil a signal")
            terminal = self._places[cic].circuit.terminal
            terminal.sounding, terminal.congested = receiver.sounding(sound.circuit), self.congested
            terminal.hear(sound)
        for place, frame in zip(places, frames, strict=True):
            place.circuit.terminal.received += FRAME_MS
            place.circuit.measure(frame)
            place.circuit.pass_on(frame)
