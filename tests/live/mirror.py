"""A far exchange that gives each signal back on another circuit, so that one exchange is both ends of a trunk."""

import threading
from contextlib import contextmanager

from trunkline.lab.signals import Signal
from trunkline.lab.sockets import SocketFarEnd

#: A circuit's other end is the CIC that differs in this bit.
OPPOSITE = 2048


class Mirror(SocketFarEnd):
    """Outside `with` it is scripted like any other far end."""

    def __enter__(self):
        self._stopping, self._thread = False, threading.Thread(target=self._reflect)
        self._usual_patience, self._patience = self._patience, 0.1
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        self._patience = self._usual_patience

    @contextmanager
    def scripted(self):
        self.__exit__()
        try:
            yield self
        finally:
            self.__enter__()

    def _reflect(self):
        while not self._stopping:
            self._pump(lambda: bool(self.inbox))
            signals = [Signal(each.user_part, each.cic ^ OPPOSITE, each.octets) for each in self.inbox]
            self.inbox.clear()
            self.sends(*signals)
