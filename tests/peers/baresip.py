"""A real softphone. It plays one tone into each call, records what it hears, and is worked through `ctrl_tcp`.

It opens wildcard sockets, so it runs only inside `tests.live.enclosure`.
"""

import cmath
import json
import math
import re
import socket
import subprocess
import time
import wave
from array import array
from itertools import count

from cluster.launch import free_port, wait_for
from tests import needs
from tests.live.enclosure import check_enclosed

needed = needs.program("baresip", "baresip-core")

_RATE, _WAV_HEADER = 8000, 44
#: A call ends with its source file.
_LONGEST_CALL = 300
#: A tone is looked for in blocks of 20 ms, so tones that are multiples of 50 Hz do not leak into each other.
_BLOCK = 160
_DIRECTION = re.compile("^a=(sendrecv|sendonly|recvonly|inactive)$", re.MULTILINE)
_bridges = count()
_SETTINGS = """\
sip_listen 127.0.0.1:{sip}
net_interface 127.0.0.1
rtp_ports 10000-19000
audio_source aufile,{folder}/tone.wav
audio_player aubridge,earpiece
audio_alert aubridge,bell
snd_path {folder}
ctrl_tcp_listen 127.0.0.1:{control}
module_path /usr/lib/baresip/modules
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module_tmp account.so
module_app menu.so
module_app ctrl_tcp.so
"""


def _has_tone(block, hertz):
    """Nine tenths of its energy are at that frequency."""
    at_tone = abs(sum(sample * cmath.exp(-2j * math.pi * hertz * n / _RATE) for n, sample in enumerate(block))) ** 2
    return 2 * at_tone / _BLOCK > 0.9 * sum(sample * sample for sample in block) > _BLOCK * 1000**2


class Baresip:
    """Use it in `with`. It registers at `exchange`, a host:port, and keeps its files and its SIP trace in `folder`."""

    def __init__(self, folder, number, password, exchange, tone):
        self.number, self.tone, self.log = number, tone, folder / "log"
        self._folder, self._sip, self._control = folder, free_port(2), free_port()  # TLS takes the port after SIP's
        self._events, self._unread = [], b""
        folder.mkdir()
        (folder / "config").write_text(_SETTINGS.format(sip=self._sip, control=self._control, folder=folder))
        self._account = f"<sip:{number}@{exchange}>;auth_pass={password}"
        (folder / "accounts").write_text("#\n")
        second = array("h", (round(8000 * math.sin(2 * math.pi * tone * n / _RATE)) for n in range(_RATE)))
        with wave.open(str(folder / "tone.wav"), "wb") as file:
            file.setparams((1, 2, _RATE, 0, "NONE", ""))
            file.writeframes(second.tobytes() * _LONGEST_CALL)

    def __enter__(self):
        check_enclosed()
        with self.log.open("w") as log:
            command = ["baresip", "-4", "-s", "-f", self._folder]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self._line = wait_for(self._connect, f"baresip to start, see {self.log}")
        self.does("uanew", self._account)  # only now, so that no event is missed
        return self

    def __exit__(self, *_):
        self._line.close()
        self._process.kill()
        self._process.wait()

    def _connect(self):
        try:
            return socket.create_connection(("127.0.0.1", self._control), timeout=30)
        except ConnectionRefusedError:
            return None

    def _read(self):
        """One netstring."""
        while True:
            length, colon, rest = self._unread.partition(b":")
            if colon and len(rest) > int(length):
                self._unread = rest[int(length) + 1 :]
                return json.loads(rest[: int(length)])
            try:
                more = self._line.recv(65536)
            except TimeoutError:
                more = b""
            assert more, f"{self.number} has no more to say after {self._events}:\n{self.log.read_text()[-6000:]}"
            self._unread += more

    def does(self, command, parameters=""):
        order = json.dumps({"command": command, "params": parameters}).encode()
        self._line.sendall(b"%d:%s," % (len(order), order))
        while "response" not in (message := self._read()):
            self._events.append(message)
        assert message["ok"], message

    def reports(self, kind):
        """Its next event of this kind. Earlier events are dropped, but the end of a call is never passed over."""
        while True:
            event = self._events.pop(0) if self._events else self._read()
            if event["type"] == kind:
                return event
            assert event["type"] != "CALL_CLOSED", f"{self.number} expected {kind}, and its call ended: {event}"

    def directions(self):
        """Of each session description that it has been sent, by its SIP trace."""
        received = re.findall(rf"-> 127.0.0.1:{self._sip}\n([^\x1b]*)\x1b", self.log.read_text())
        return [found[1] for message in received if (found := _DIRECTION.search(message))]

    def _recordings(self):
        return {file: file.stat().st_size for file in self._folder.glob("dump-*-enc.wav")}

    def hears(self, other, seconds=0.5):
        """Wait until what it records from now on holds that much of the other phone's tone.

        Version 1.0 stops recording what it receives once a call has been held, but goes on recording what it sends.
        So meanwhile its earpiece is put to its microphone.
        """
        marks, blocks, bridge_at = self._recordings(), 0, 0

        def enough():
            nonlocal blocks, bridge_at
            if time.monotonic() > bridge_at:  # again and again, since a re-INVITE can undo it
                bridge, bridge_at = f"aubridge,{next(_bridges)}", time.monotonic() + 2
                self.does("ausrc", bridge)
                self.does("auplay", bridge)
            for file, size in self._recordings().items():
                start = max(marks.get(file, 0), _WAV_HEADER)
                start = start if start <= size else _WAV_HEADER  # files are named by the second, so one can be reused
                whole = max(size - start, 0) // (2 * _BLOCK)
                samples = array("h", file.read_bytes()[start : start + 2 * _BLOCK * whole])
                blocks += sum(_has_tone(samples[at : at + _BLOCK], other.tone) for at in range(0, len(samples), _BLOCK))
                marks[file] = start + 2 * len(samples)
            return blocks * _BLOCK >= seconds * _RATE

        wait_for(enough, f"{self.number} to hear {other.number}")
        self.does("ausrc", f"aufile,{self._folder}/tone.wav")
