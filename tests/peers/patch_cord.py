"""The least that can stand for a switch, for as long as a command runs: `patch_cord PORT PORT COMMAND...`.

It connects to two ports on loopback. What point code 1 sends to 9 goes on from 9 to 2, and the reverse.
"""

import socket
import subprocess
import sys
import threading
import time

from trunkline.wire import m3ua
from trunkline.wire.m3ua import Kind, Message, ProtocolData, Tag


def connect(port):
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.1)


def relay(source, sink, point_code):
    rest = b""
    while chunk := source.recv(1 << 16):
        frames, rest, _ = m3ua.split(rest + chunk)
        for octets in filter(None, (m3ua.decode(frame).get(Tag.PROTOCOL_DATA) for frame in frames)):
            data = ProtocolData.decode(octets)._replace(opc=9, dpc=point_code)
            sink.sendall(m3ua.encode(Message(Kind.DATA, ((Tag.PROTOCOL_DATA, data.encode()),))))


def patch(ports):
    west, east = map(connect, ports)
    for each in (west, east):
        each.sendall(m3ua.encode(Message(Kind.ASPUP)) + m3ua.encode(Message(Kind.ASPAC)))
    threading.Thread(target=relay, args=(west, east, 2), daemon=True).start()
    relay(east, west, 1)


if __name__ == "__main__":
    threading.Thread(target=patch, args=(map(int, sys.argv[1:3]),), daemon=True).start()
    sys.exit(subprocess.call(sys.argv[3:]))
