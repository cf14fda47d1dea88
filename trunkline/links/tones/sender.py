"""What one circuit sends in place of speech: signals, with their gaps and the split around them, and audible tones."""

from collections.abc import Iterable, Iterator
from itertools import chain, count, cycle, islice, repeat

from trunkline.links.tones.stream import PER_MS
from trunkline.tone_mail import Play
from trunkline.wire.rtp import FRAME, RATE
from trunkline.wire.tones import generator
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.signals import LINE_LEVEL, SIGNAL_GAP_MS, SILENCE, SPLIT_MS, Burst, Tone

#: The path closes with the next frame after this, and so within 50 ms.
_SHORTEST_SPLIT_MS = 30


class Sender:
    """Its clock is the count of what has gone out."""

    def __init__(self, law: Law) -> None:
        self._law, self._sent = law, 0
        self._queued = bytearray()
        #: What sounds once the queue is empty, and from when, in milliseconds.
        self.held, self.held_since, self._level = SILENCE, 0, float(LINE_LEVEL)
        self._sound_ends = self._speech_ended = -RATE

    @property
    def now(self) -> int:
        return self._sent // PER_MS

    @property
    def busy(self) -> bool:
        return bool(self._queued)

    @property
    def wants_more(self) -> bool:
        """What is queued now follows without a break."""
        return len(self._queued) < FRAME

    @property
    def splits(self) -> bool:
        """Q.124 §4.1.3, Q.145 §2.5.3."""
        return bool(self._queued or self.held) or self._sent < self._sound_ends + _SHORTEST_SPLIT_MS * PER_MS

    def send(self, bursts: Iterable[Burst], gap: int = SIGNAL_GAP_MS) -> None:
        """After what is queued, and no sooner than `gap` after the last sound."""
        self._wait(gap)
        for tones, ms, level in bursts:
            self._queued += generator.octets(self._law, tones, level, self._sent + len(self._queued), ms * PER_MS)
            if tones:
                self._sound_ends = self._sent + len(self._queued)

    def rest(self, ms: int) -> None:
        """Silence, after what is queued."""
        self._queued += self._law.silence * (ms * PER_MS)

    def hold(self, tones: Tone, gap: int = SIGNAL_GAP_MS, level: float = LINE_LEVEL) -> None:
        self._wait(gap)
        self.held, self.held_since, self._level = tones, (self._sent + len(self._queued)) // PER_MS, level

    def cease(self) -> None:
        self.held = SILENCE

    def abandon(self) -> None:
        self._queued.clear()
        self.held, self._sound_ends = SILENCE, min(self._sound_ends, self._sent)

    def _wait(self, gap: int) -> None:
        start = max(self._sound_ends + gap * PER_MS, self._speech_ended + SPLIT_MS * PER_MS)
        self._queued += self._law.silence * (start - self._sent - len(self._queued))

    def frame(self) -> bytes:
        frame = bytes(self._queued[:FRAME])
        del self._queued[:FRAME]
        start, self._sent = self._sent + len(frame), self._sent + FRAME
        if not self.held:
            return frame.ljust(FRAME, self._law.silence)
        if start < self._sent:
            self._sound_ends = self._sent
        return frame + generator.octets(self._law, self.held, self._level, start, self._sent - start)

    def spoke(self) -> None:
        """A frame of speech has gone instead of one of ours."""
        self._sent = self._speech_ended = self._sent + FRAME


def audible(law: Law, play: Play) -> Iterator[bytes]:
    """Frames without end. The cadence is rounded to whole ones."""
    frames: Iterator[bytes] = (generator.sine(law, play.hertz, play.dbm0, start, FRAME) for start in count(0, FRAME))
    if play.between:
        begins, ends = (ms * PER_MS // FRAME for ms in play.between)
        silence = repeat(law.silence * FRAME)
        frames = chain(islice(silence, begins), islice(frames, ends - begins), silence)
    if not play.cadence:
        yield from frames
    for step, ms in cycle(enumerate(play.cadence)):
        for _ in range(max(1, round(ms * PER_MS / FRAME))):
            yield law.silence * FRAME if step % 2 else next(frames)
