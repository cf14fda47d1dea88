"""A timer of the kernel's, for an event loop. The loop's own count whole milliseconds, which delays would include."""

import ctypes
import os
import struct
import time

_ABSOLUTE = 1  # timerfd_settime(2)
_SETTING = struct.Struct("@4l")


class Alarm:
    """Its descriptor is readable from the time that was set, until another is set."""

    def __init__(self) -> None:
        self._libc = ctypes.PyDLL(None, use_errno=True)
        self.descriptor: int = self._libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self.descriptor < 0:
            raise OSError(ctypes.get_errno(), f"cannot make a timer: {os.strerror(ctypes.get_errno())}")

    def set(self, when: float) -> None:
        """By `time.monotonic`."""
        setting = _SETTING.pack(0, 0, *divmod(int(when * 1e9) + 1000, 10**9))
        self._libc.timerfd_settime(self.descriptor, _ABSOLUTE, setting, None)

    def close(self) -> None:
        os.close(self.descriptor)
