"""The two ends of an RTP stream of G.711. Times are in milliseconds, and lengths in samples."""

from collections import deque
from collections.abc import Iterable

from trunkline.calls.turn import Journal
from trunkline.wire import rtp
from trunkline.wire.rtp import FRAME, Packet, Payload
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law

PER_MS = rtp.RATE // 1000
FRAME_MS = FRAME // PER_MS
#: For how many beats a missing packet is awaited once a later one has come. A stall of ours is one beat.
_REORDER_BEATS = 4
#: Beyond these a sequence number is not late or early, but from a sender that has started again (RFC 3550 §A.1).
_MOST_LATE, _MOST_EARLY = 100, 3000
#: Packets that wait for an earlier one, and frames that wait to be taken.
_MOST_HELD, _MOST_FRAMES = 64, 250
#: A longer silence or loss means no more to a receiver than this one does.
_LONGEST = 200 * PER_MS
#: In frames: the loss that stands for a stream which does not join up, when nobody knows by how much.
BREAK = _LONGEST // FRAME
#: How much longer a pause may be by its timestamps than it took here.
_SLACK_MS = 250
_LAWS = {law.value: law for law in Law}


class Inlet:
    """The jitter buffer. It holds a packet only while an earlier one is missing, so drift cannot fill or drain it."""

    def __init__(self, law: Law, journal: Journal, *, suppressing: bool = False, fills: bool = True) -> None:
        #: None for one that was lost, wholly or in part.
        self.frames: deque[bytes | None] = deque()
        #: When a packet last came.
        self.heard_at: int | None = None
        #: The sender is known to leave its silences out.
        self.suppressing = suppressing
        #: The last packet said that a silence begins, or `pause` took it so.
        self.resting = False
        self._law, self._journal, self._fills = law, journal, fills
        self._ssrc: int | None = None
        self._former: int | None = None
        self._restart: int | None = None
        self._sequence = 0
        self._timestamp: int | None = None
        #: By sequence number, in the order of their coming, each with its beat.
        self._held: dict[int, tuple[Packet, int]] = {}
        self._beats = self._audio_at = 0
        self._missing = self._paused = False
        #: The start of the next frame. Or else, how much of a lost frame is still to come.
        self._rest, self._spoilt = b"", 0

    def put(self, packet: Packet, now: int) -> None:
        if packet.ssrc != self._ssrc:
            if packet.ssrc == self._former and now - (self.heard_at or 0) <= _SLACK_MS:
                self._journal.count("packets_late")
                return
            self._start(packet)
        self.heard_at = now
        ahead = rtp.ahead(packet.sequence, self._sequence, 16)
        if not -_MOST_LATE <= ahead <= _MOST_EARLY:
            if packet.sequence != self._restart:
                self._restart = packet.sequence + 1 & 0xFFFF
                return
            self._start(packet)
        elif ahead < 0 or packet.sequence in self._held:
            self._journal.count("packets_late")
            return
        self._held[packet.sequence] = packet, self._beats
        self._release(now)
        if len(self._held) > _MOST_HELD:
            self._skip(now)

    def tick(self, now: int) -> None:
        self._beats += 1
        while self._held and self._beats - next(iter(self._held.values()))[1] >= _REORDER_BEATS:
            self._skip(now)

    def pause(self, *, broken: bool) -> None:
        """Nothing has come for a while. Let whatever was sounding end: as a silence, or else as a loss."""
        if not self._paused:
            self._paused, self.resting = True, not broken
            if broken:
                self._lose(_LONGEST)
            self._add(self._law.silence * _LONGEST * self._fills)

    def _start(self, packet: Packet) -> None:
        if self._ssrc is not None:
            self._journal.count("streams_restarted")
            self._lose(_LONGEST)
        if packet.ssrc != self._ssrc:
            self._former, self._ssrc = self._ssrc, packet.ssrc
        self._sequence, self._timestamp, self._restart = packet.sequence, None, None
        self._held.clear()

    def _skip(self, now: int) -> None:
        missing = min(rtp.ahead(sequence, self._sequence, 16) for sequence in self._held)
        self._journal.count("packets_lost", missing)
        self._sequence, self._missing = self._sequence + missing & 0xFFFF, True
        self._release(now)

    def _release(self, now: int) -> None:
        while held := self._held.pop(self._sequence, None):
            packet, self._sequence = held[0], self._sequence + 1 & 0xFFFF
            if packet.payload_type == Payload.COMFORT_NOISE:
                self.suppressing = self.resting = True
            elif (law := _LAWS.get(packet.payload_type)) is not None:
                if self._timestamp is not None:
                    self._join(rtp.ahead(packet.timestamp, self._timestamp, 32), packet.marker, now)
                self._add(packet.payload.translate(g711.transcoding(law, self._law)))
                self._timestamp, self._audio_at = packet.timestamp + len(packet.payload), now
                self._missing = self._paused = self.resting = False
            else:
                self._journal.count("packets_not_g711")

    def _join(self, gap: int, marker: bool, now: int) -> None:
        """Account for what lies between the last audio and the next. A false silence would double a digit."""
        credible = 0 < gap <= (now - self._audio_at + _SLACK_MS) * PER_MS
        silence = credible and (marker or self.suppressing) and not self._missing
        if silence and not self._paused:
            self._add(self._law.silence * min(gap, _LONGEST) * self._fills)
        elif self._paused:
            if not silence or gap < _LONGEST:  # the pause was taken for a silence, and was none
                self._lose(_LONGEST)
        elif gap:
            self._lose(min(gap, _LONGEST) if self._missing and gap > 0 else _LONGEST)

    def _lose(self, samples: int) -> None:
        samples += len(self._rest) - self._spoilt
        self._queue([None] * -(-samples // FRAME))
        self._rest, self._spoilt = b"", -samples % FRAME

    def _queue(self, frames: Iterable[bytes | None]) -> None:
        if len(self.frames) > _MOST_FRAMES:
            self._journal.count("overruns")
            self.frames.clear()
            self.frames += [None] * BREAK
        self.frames += frames

    def _add(self, audio: bytes) -> None:
        audio, self._spoilt = self._rest + audio[self._spoilt :], max(self._spoilt - len(audio), 0)
        whole = len(audio) - len(audio) % FRAME
        self._queue(audio[at : at + FRAME] for at in range(0, whole, FRAME))
        self._rest = audio[whole:]


class Outlet:
    def __init__(self, seed: bytes) -> None:
        """The ten octets of `seed` are where it starts (RFC 3550 §5.1)."""
        self._ssrc, self._timestamp, self._sequence = (int.from_bytes(seed[at : at + 4]) for at in (0, 4, 8))
        self._first = True

    def audio(self, law: int, frame: bytes) -> bytes:
        octets = rtp.encode(Packet(law, self._sequence, self._timestamp, self._ssrc, frame, self._first))
        self._sequence, self._timestamp, self._first = self._sequence + 1, self._timestamp + len(frame), False
        return octets

    def aside(self, payload_type: int, payload: bytes, *, counted: bool = True) -> bytes:
        """A packet that takes no time."""
        self._sequence += counted
        return rtp.encode(Packet(payload_type, self._sequence - 1, self._timestamp, self._ssrc, payload))

    def lose(self, frames: int = 1) -> None:
        """Pass a loss on as one, so that the next receiver does not take it for silence."""
        self._sequence += frames
        self._timestamp += frames * FRAME
