"""Three running exchanges, each joined to the others by ISUP. The wires from paris can be watched and held up."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from cluster.launch import Launched, free_port, wait_for
from trunkline.lab.signals import Signal
from trunkline.wire import m3ua

#: Each exchange's point code, and the number by which the others reach it.
HOMES = {"paris": (1000, "655500001"), "lyon": (1001, "255500001"), "lille": (1002, "555500001")}


class Tap:
    """A TCP relay. It lists the connecting end's signals, and holds back the other's while `flowing` is clear."""

    def __init__(self, port):
        self.signals, self.flowing, self._port = [], threading.Event(), port
        self.listener = socket.create_server(("127.0.0.1", free_port()))
        self.flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=[self.listener.accept()[0]], daemon=True).start()

    def _relay(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._port)) as far:
            threading.Thread(target=self._return, args=[far, near], daemon=True).start()
            rest = b""
            while chunk := near.recv(1 << 16):
                frames, rest, _ = m3ua.split(rest + chunk)
                self.signals += [signal.name for frame in frames if (signal := Signal.inside(m3ua.decode(frame)))]
                far.sendall(chunk)

    def _return(self, far, near):
        with suppress(OSError):
            while (chunk := far.recv(1 << 16)) and self.flowing.wait():
                near.sendall(chunk)
        with suppress(OSError):
            near.shutdown(socket.SHUT_RDWR)


def _add_trunk(content, far, role, port):
    code, number = HOMES[far]
    content.setdefault("links", []).append({"name": far, role: f"tcp://127.0.0.1:{port}", "point_codes": [code]})
    content.setdefault("trunk_groups", []).append({"name": far, "protocol": "isup", "point_code": code, "cics": "1-9"})
    content.setdefault("routes", []).append({"prefix": number, "length": len(number), "via": far})


def joined(exchange):
    trunks = [group for name, group in exchange.groups().items() if name in HOMES]
    return all(group["reachable"] and not group["resetting"] for group in trunks)


@contextmanager
def triangle(folder, contents):
    """Start the three at once, from their files' contents by name. Gives the exchanges, and paris's two taps."""
    # A child is tethered to the thread that starts it, so the pool outlives the exchanges.
    with ThreadPoolExecutor(len(HOMES)) as pool, ExitStack() as stack:
        taps, exchanges = [], {}
        for near, far in (("paris", "lyon"), ("paris", "lille"), ("lille", "lyon")):
            port = free_port()
            _add_trunk(contents[far], near, "listen", port)
            if near == "paris":
                taps.append(Tap(port))
                port = stack.enter_context(taps[-1].listener).getsockname()[1]
            _add_trunk(contents[near], far, "connect", port)
        for name, content in contents.items():
            content.setdefault("exchange", {}).update(name=name, point_code=HOMES[name][0], guard="60s", overload="60s")
            (folder / name).mkdir()
            exchanges[name] = Launched(folder / name, content)
        stack.callback(lambda: list(pool.map(Launched.stop, exchanges.values())))
        list(pool.map(Launched.start, exchanges.values()))
        wait_for(lambda: all(pool.map(joined, exchanges.values())), "the trunks between the exchanges")
        yield exchanges, taps
