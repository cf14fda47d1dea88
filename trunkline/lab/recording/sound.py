"""A sound file as blocks of samples at 8000 Hz. libsndfile reads it, and libsoxr resamples it.

libsndfile believes a WAV header that understates the length, and misreads some headers from a pipe. A recorder that was
killed leaves the first, so such files, and pipes, are read from a temporary copy with the length put right.
"""

import math
import os
import re
import stat
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from trunkline.wire import Malformed
from trunkline.wire.tones.detector import HOP
from trunkline.wire.tones.g711 import ZERO_DBM0
from trunkline.wire.tones.signals import RATE

LEAST_RATE, MOST_RATE, MOST_CHANNELS = 6000, 768_000, 64
_BLOCK = 1 << 16  # samples, of all channels together
_MOST_CHUNKS = 1000
_MOST_COPIED = 1 << 32  # the most that a WAV header can state
_AFTER = RATE // 4  # of silence, so that a signal that the recording cuts short ends


class Sound:
    def __init__(self, file: soundfile.SoundFile, remarks: list[str]) -> None:
        self.rate: int = file.samplerate
        self.channels: int = file.channels
        self.remarks = remarks
        self.seconds = 0.0  # read so far
        self._file = file
        self._highest = 0.0
        if not LEAST_RATE <= self.rate <= MOST_RATE:
            raise Malformed(f"its sample rate is {self.rate} Hz, and must be {LEAST_RATE} to {MOST_RATE} Hz")
        if self.channels > MOST_CHANNELS:
            raise Malformed(f"it has {self.channels} channels, and may have {MOST_CHANNELS}")

    @property
    def peak(self) -> float | None:
        """The level in dBm0 of a sine as high as the highest sample so far. None for digital silence."""
        return 20 * math.log10(self._highest * 32768 / ZERO_DBM0) if self._highest > 8 / 32768 else None

    def blocks(self, gain: float = 0) -> Iterator[NDArray[np.float32]]:
        """Channels by samples, on the 16-bit scale, in whole ticks. The gain is in decibels."""
        left = np.zeros((0, self.channels), np.float32)
        for frames in self._resampled():
            left = np.concatenate([left, frames])
            if whole := len(left) // HOP * HOP:
                yield left[:whole].T * np.float32(32768 * 10 ** (gain / 20))
                left = left[whole:]

    def _resampled(self) -> Iterator[NDArray[np.float32]]:
        resampler = None if self.rate == RATE else soxr.ResampleStream(self.rate, RATE, self.channels)
        while len(frames := self._read()):
            self.seconds += len(frames) / self.rate
            self._highest = max(self._highest, float(np.abs(frames).max()))
            yield resampler.resample_chunk(frames) if resampler else frames
        if resampler:
            yield resampler.resample_chunk(frames, last=True)
        yield np.zeros((_AFTER, self.channels), np.float32)

    def _read(self) -> NDArray[np.float32]:
        try:
            frames = self._file.read(_BLOCK // self.channels, "float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            self.remarks.append(f"it cannot be read beyond {self.seconds:.1f} s: {_cause(error)}")
            return np.zeros((0, self.channels), np.float32)
        # Floating point can hold anything, and one NaN would stay in the resampler.
        bounded: NDArray[np.float32] = np.nan_to_num(frames).clip(-1000, 1000)
        return bounded


@contextmanager
def opened(stream: IO[bytes]) -> Iterator[Sound]:
    """Raises `Malformed` for what is no sound file."""
    remarks: list[str] = []
    with ExitStack() as stack:
        piped = not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
        if piped:
            stream = _copy(stack, stream)
        if not os.fstat(stream.fileno()).st_size:
            raise Malformed("it is empty")
        if length := _data_length(stream):
            place, stated, held = length
            if held > stated:
                stream.seek(0)
                stream = stream if piped else _copy(stack, stream)
                os.pwrite(stream.fileno(), struct.pack("<I", min(held, 0xFFFFFFFF)), place)
            # Writers to a pipe put 0 or about 2 or 4 GiB.
            if held != stated and 0 < stated < 0x7FFF0000:
                remarks.append(f"its header says {stated} octets of sound, and it has {held}; all are read")
        os.lseek(stream.fileno(), 0, os.SEEK_SET)
        try:
            # Its own descriptor, which libsndfile closes even when it fails.
            file = stack.enter_context(soundfile.SoundFile(os.dup(stream.fileno())))
        except soundfile.LibsndfileError as error:
            raise Malformed(f"it cannot be read as sound: {_cause(error)}") from None
        yield Sound(file, remarks)


def _copy(stack: ExitStack, stream: IO[bytes]) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while octets := stream.read(1 << 20):
        copy.write(octets)
        if copy.tell() > _MOST_COPIED:
            raise Malformed(f"from a pipe, or with a wrong length in its header, it may have {_MOST_COPIED >> 30} GiB")
    copy.flush()
    return copy


def _data_length(stream: IO[bytes]) -> tuple[int, int, int] | None:
    """Of a WAV file: where the length of its sound stands, what that says, and how much there is."""
    size, place = os.fstat(stream.fileno()).st_size, 12
    if not re.fullmatch(rb"(?s)RIFF....WAVE", os.pread(stream.fileno(), place, 0)):
        return None
    for _ in range(_MOST_CHUNKS):
        if not (chunk := _chunk(stream, place)):
            break
        name, stated = chunk
        end = place + 8 + stated
        if name == b"data":
            # Some writers leave out the octet that pads an odd length.
            after = (_chunk(stream, each) for each in (end, end + stated % 2))
            followed = any(each and (each[1] <= size - end or each[0].startswith((b"ID3", b"TAG"))) for each in after)
            return place + 4, stated, stated if followed or 0 <= size - end < 8 else size - place - 8
        place = end + stated % 2
    return None


def _chunk(stream: IO[bytes], place: int) -> tuple[bytes, int] | None:
    head = os.pread(stream.fileno(), 8, place)
    return struct.unpack("<4sI", head) if re.fullmatch(rb"(?s)(\w[\w ]{3}|ID3.|TAG.)....", head) else None


def _cause(error: soundfile.LibsndfileError) -> str:
    return str(error.error_string).removeprefix("Error : ").strip().rstrip(".")
