"""One circuit's audio: the line's stream, the other leg's, and what passes between them."""

from collections.abc import Iterator
from hashlib import blake2s

from trunkline.calls.turn import Journal
from trunkline.config.tone_links import ToneLink
from trunkline.links.tones.sender import audible
from trunkline.links.tones.stream import BREAK, Inlet, Outlet
from trunkline.links.tones.terminal import Cue, Terminal
from trunkline.tone_mail import Heard, Join, Party, Play
from trunkline.wire.rtp import FRAME, Packet, Payload
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.meter import Meter

Endpoint = tuple[str, int]
#: Our port, the packet, and where it goes.
Datagram = tuple[int, bytes, Endpoint]

#: The payload type of a `Cue`. Only two circuits that are joined in tandem send or heed it.
CUE = 127
_CUES = {bytes((cue,)): cue for cue in Cue}
#: In frames: how late and how early the other leg's speech may be, before silence fills in or speech is dropped.
_PLAY = 3
#: A circuit that is connected through carries signals, and silence must not be put into one. So it waits longer.
_PLAY_THROUGH = 100
#: Comfort noise at -127 dBov (RFC 3389 §3.1).
_SILENT = b"\x7f"


class Circuit:
    def __init__(
        self, settings: ToneLink, cic: int, terminal: Terminal, token: str, journal: Journal, output: list[Datagram]
    ) -> None:
        self.cic, self.terminal, self._token, self._journal, self._output = cic, terminal, token, journal, output
        self.law = Law(settings.law)
        self.line_port, self.speech_port = settings.line_ports[cic - 1], settings.speech_ports[cic - 1]
        self.peer = settings.peer.host, settings.peer_ports[cic - 1]
        self.line = Inlet(self.law, journal, suppressing=settings.silence_suppression)
        self.party: Party | None = None
        #: By the link's clock.
        self.party_since = 0
        self._streams = 0
        self._to_line, self._to_party = self._outlet(), self._outlet()
        self._speech = Inlet(self.law, journal, fills=False)
        #: Frames that the line should have had by now, and whether the last that it had was the other leg's.
        self._owed, self._relaying = 0, False
        self._play: Play | None = None
        self._audible: Iterator[bytes] | None = None
        self._meter: Meter | None = None

    def _outlet(self) -> Outlet:
        self._streams += 1
        return Outlet(blake2s(f"{self._token} {self.line_port} {self._streams}".encode(), digest_size=10).digest())

    def follow(self, now: int) -> None:
        """Take up what the terminal's call has been ordered."""
        call = self.terminal.call
        party, play = (call.party, call.play) if call else (None, None)
        if party != self.party:
            if not (party and self.party and (party.host, party.port) == (self.party.host, self.party.port)):
                self._to_party, self._speech = self._outlet(), Inlet(self.law, self._journal, fills=False)
            self.party, self.party_since = party, now
        if play != self._play:
            self._play, self._audible = play, audible(self.law, play) if play and play.hertz else None
            self._meter = Meter(play.measure_after) if play and play.measure_after is not None else None

    def from_party(self, packet: Packet, now: int) -> None:
        if call := self.terminal.call:
            call.party_heard = True
            if packet.payload_type == CUE and call.join is Join.TANDEM and packet.payload in _CUES:
                self.terminal.cue(_CUES[packet.payload])
                return
            self._speech.put(packet, now)

    def measure(self, frame: bytes | None) -> None:
        level = self._meter.hear(g711.decode(self.law, frame or self.law.silence * FRAME)) if self._meter else None
        if level is not None:
            self.terminal.report(Heard.TEST_TONE, (level,))

    def pass_on(self, frame: bytes | None) -> None:
        """What the line has brought, once the terminal has heard it."""
        terminal, party = self.terminal, self.party
        if party is None or not party.listens or not terminal.connected:
            return
        if frame is None:
            self._to_party.lose()
            return
        law = Law(party.payload)
        frame = frame.translate(g711.transcoding(self.law, law)) if terminal.passes_on else law.silence * FRAME
        self._output.append((self.speech_port, self._to_party.audio(law, frame), (party.host, party.port)))

    def tell_party(self) -> None:
        terminal, party = self.terminal, self.party
        if party:
            # A cue is outside the sequence, so that the jitter buffer never holds it up.
            packets = [self._to_party.aside(CUE, bytes((cue,)), counted=False) for cue in terminal.cues]
            if self.line.resting and terminal.through and terminal.connected:
                packets.append(self._to_party.aside(Payload.COMFORT_NOISE, _SILENT))
            self._output += ((self.speech_port, packet, (party.host, party.port)) for packet in packets)
        terminal.cues.clear()

    def transmit(self, frames: int, now: int, time_of_day: float) -> None:
        """So many more are due on the line. The other leg's go as they come, so its clock may differ from ours."""
        terminal, speech = self.terminal, self._speech.frames
        self._speech.tick(now)
        self._owed += frames
        while True:
            terminal.tick(time_of_day)
            if not terminal.passes_back or self._audible:
                speech.clear()
                self._relaying = False
            if speech and (terminal.through or self._owed > -_PLAY):
                self._relay(speech.popleft())
            elif self._owed > self._patience():
                self._fill()
            else:
                break
        while len(speech) > _PLAY:
            speech.popleft()
            self._journal.count("speech_dropped")

    def _patience(self) -> int:
        if not self._relaying or self._speech.resting:
            return 0
        return _PLAY_THROUGH if self.terminal.through else _PLAY

    def _relay(self, frame: bytes | None) -> None:
        through = self.terminal.through
        if frame is not None:
            self._relaying = True
            self.terminal.sender.spoke()
            self._send(frame)
        elif through:
            self._to_line.lose()
        if through:  # the earlier exchange's clock is the line's
            self._owed = 0

    def _fill(self) -> None:
        terminal = self.terminal
        if self._patience() == _PLAY_THROUGH:
            self._to_line.lose(BREAK)
            self._owed = 1
        self._relaying = False
        if self._audible and terminal.passes_back:
            terminal.sender.spoke()
            self._send(next(self._audible))
        else:
            self._send(terminal.sender.frame())

    def _send(self, frame: bytes) -> None:
        self._owed = max(self._owed - 1, -_PLAY)
        self._output.append((self.line_port, self._to_line.audio(self.law, frame), self.peer))
