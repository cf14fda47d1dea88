"""A UDP relay between two ends, which records their packets and loses those that a test chooses."""

import select
import socket
import struct
import threading

from cluster.launch import free_port


def kernel_has_sctp():
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError:
        return False
    return True


def chunks(packet):
    """The type and the body of each chunk."""
    at = 12
    while at < len(packet):
        kind, length = struct.unpack_from(">BxH", packet, at)
        yield kind, packet[at + 4 : at + length]
        at += length + 3 & ~3


class Relay:
    """What comes to `port` goes on to `target`, and the answers go to whoever sent last."""

    def __init__(self, target, port=None):
        self.port, self.loses = port or free_port(), lambda _: False
        self.rewrites = lambda packet: packet
        #: Those that crossed, each after whether it went to the target.
        self.packets = []
        self.lost = []
        self._target, self._caller, self._closing = ("127.0.0.1", target), None, False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self._socket.bind(("127.0.0.1", self.port))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        while not self._closing:
            if not select.select([self._socket], [], [], 0.05)[0]:
                continue
            packet, sender = self._socket.recvfrom(0xFFFF)
            if inward := sender != self._target:
                self._caller = sender
            if self.loses(packet):
                self.lost.append(packet)
            else:
                self.packets.append((inward, packet))
                self._socket.sendto(self.rewrites(packet), self._target if inward else self._caller)

    def close(self):
        self._closing = True
        self._thread.join()
        self._socket.close()
