"""A real media gateway on loopback. Its `rtpbridge/N@mgw` endpoints join two RTP connections, and N is hexadecimal."""

import os
import re
import socket
import subprocess
import time
from itertools import count

from tests import needs

needed = needs.program("osmo-mgw", "osmo-mgw")

#: Version 1.10 cannot move its VTY and CTRL ports, so each gateway has a loopback address of its own for them.
_VTY_PORT = 4243
_PROMPT = b"OsmoMGW> "
_started = count()
_SETTINGS = """\
log stderr
 logging color 0
 logging level set-all notice
line vty
 no login
 bind {console}
ctrl
 bind {console}
mgcp
 bind ip 127.0.0.1
 bind port {port}
 rtp bind-ip 127.0.0.1
 no rtp ip-probing
 rtp port-range 20002 30001
 number endpoints {endpoints}
 force-realloc {force_realloc:d}
"""


class OsmoMgw:
    """Use it in `with`. It takes MGCP at `address`, and writes its settings and log into `folder`."""

    def __init__(self, folder, endpoints=64, force_realloc=True):
        """`force_realloc` is Debian's setting: a CRCX that does not fit evicts others, where it would be refused."""
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._console = socket.inet_ntoa(
            (127 << 24 | (os.getpid() % 0x3FFFF + 1) << 5 | next(_started) % 32).to_bytes(4)
        )
        self._file, self.log = folder / f"osmo-mgw-{self.port}.cfg", folder / f"osmo-mgw-{self.port}.log"
        self._file.write_text(
            _SETTINGS.format(console=self._console, port=self.port, endpoints=endpoints, force_realloc=force_realloc)
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(["osmo-mgw", "-c", self._file], stdout=log, stderr=log, cwd=self.log.parent)
        deadline = time.monotonic() + 20
        while True:
            try:
                self.vty("show version")  # it is answered from the main loop, so every socket is bound by then
                return
            except ConnectionError:
                if self.process.poll() is not None or time.monotonic() > deadline:
                    self.stop()
                    raise AssertionError(f"osmo-mgw did not start:\n{self.log.read_text()}") from None
                time.sleep(0.01)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def vty(self, command):
        with socket.create_connection((self._console, _VTY_PORT), timeout=10) as line:
            line.sendall(f"{command}\r\n".encode())
            heard = b""
            while heard.count(_PROMPT) < 2:
                if not (more := line.recv(65536)):
                    raise ConnectionResetError
                heard += more
        return heard.split(_PROMPT)[1].decode(errors="replace")

    def connection_ids(self):
        """Over all its endpoints."""
        return re.findall(r"^ +CONN: .*?\bid:(\w+)", self.vty("show mgcp"), re.MULTILINE)

    def connections(self):
        return len(re.findall(r"^ +CONN: ", self.vty("show mgcp"), re.MULTILINE))
