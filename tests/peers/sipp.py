"""SIPp on loopback, with its stock scenarios: `uac` calls, and `uas` rings and answers."""

import csv
import re
import subprocess
from itertools import count
from pathlib import Path

from cluster.launch import free_port, wait_for
from cluster.tether import tethered
from tests import needs

needed = needs.program("sipp", "sip-tester")

_started = count(1)


def listens(port):
    """Seen in the kernel's tables, since a trial bind could take the port from under it."""
    tables = "".join(Path("/proc/net", name).read_text() for name in ("udp", "tcp"))
    return f" 0100007F:{port:04X} 00000000:0000 " in tables


def _with_routes(scenario):
    """The stock scenarios ignore Record-Route. This is one of them with what RFC 3261 §12.1 asks for."""
    text = subprocess.run(["sipp", "-sd", scenario], capture_output=True, text=True).stdout
    text = text.replace("[last_Via:]", "[last_Via:]\n[last_Record-Route:]")
    text = text.replace('<recv response="200" rtd="true">', '<recv response="200" rtd="true" rrs="true">')
    return re.sub(r"(ACK|BYE) sip:\S+ SIP/2.0", r"\1 [next_url] SIP/2.0\n[routes]", text)


class Sipp:
    """Use it in `with`. It ends by itself after `calls` calls."""

    def __init__(self, folder, scenario, port, calls, *options, tcp=False, routes=False):
        name = folder / f"{scenario}-{next(_started)}"
        self._statistics, self._errors, self._screen = (name.with_suffix(end) for end in (".csv", ".errors", ".screen"))
        if routes:
            name.with_suffix(".xml").write_text(_with_routes(scenario))
        words = ["-sf", name.with_suffix(".xml")] if routes else ["-sn", scenario]
        words += ["-i", "127.0.0.1", "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-bind_local", "-nostdin"]
        words += ["-p", port, "-cp", free_port(), "-t", "t1" if tcp else "u1", "-m", calls]
        words += ["-buff_size", 4 << 20, "-max_socket", 100]
        words += ["-trace_stat", "-fd", 1, "-stf", self._statistics, "-trace_err", "-error_file", self._errors]
        with self._screen.open("w") as screen:
            command = tethered("/usr/bin/env", "sipp", *map(str, [*words, *options]))
            self.process = subprocess.Popen(command, stdout=screen, stderr=screen, cwd=folder)

    @classmethod
    def callee(cls, folder, port, calls, *options, **keys):
        callee = cls(folder, "uas", port, calls, *options, **keys)
        wait_for(lambda: listens(port) or callee.ended, "SIPp to listen")
        assert not callee.ended, callee.complaints()
        return callee

    @classmethod
    def caller(cls, folder, port, calls, number, to, rate=200, talk=0.1, **keys):
        """It holds back while 60 calls are open, so a slow machine makes it slower and no more."""
        options = "-s", number, "-r", rate, "-l", 60, "-d", round(talk * 1000), f"127.0.0.1:{to}"
        return cls(folder, "uac", port, calls, *options, **keys)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def ended(self):
        return self.process.poll() is not None

    def count(self, name):
        """A column of its statistics, at most a second old."""
        text = self._statistics.read_text() if self._statistics.exists() else ""
        rows = list(csv.DictReader(text.split("\n")[:-1], delimiter=";"))
        return int(rows[-1][f"{name}(C)"]) if rows else 0

    def outcome(self):
        """Once it has ended: how many calls succeeded, and how many failed."""
        try:
            self.process.wait(120)
        except subprocess.TimeoutExpired:
            raise AssertionError(f"SIPp has not ended: {self.complaints()}") from None
        return self.count("SuccessfulCall"), self.count("FailedCall")

    def _logged(self, pattern):
        return re.findall(pattern, self._errors.read_text(errors="replace") if self._errors.exists() else "")

    def unexpected(self):
        """The first word of each message that its scenario had no place for."""
        return set(self._logged(r"on unexpected message .* received '(\S+)"))

    def complaints(self):
        """Why it gave up calls, or else its screen."""
        return "\n".join(self._logged("Aborting call.*")[:10]) or self._screen.read_text(errors="replace")
