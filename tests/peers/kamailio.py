"""A real stateful proxy on loopback, which records its route and takes no request in a dialog without it."""

import re
import signal
import subprocess
from collections import Counter

from cluster.launch import wait_for
from cluster.tether import tethered
from tests import needs
from tests.peers.sipp import listens

needed = needs.program("kamailio", "kamailio")

#: One worker, since two may swap a 180 and a 200, and SIPp fails a call for that.
_SETTINGS = """\
#!KAMAILIO
listen=udp:127.0.0.1:{port}
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
use_dns_cache=no
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
loadmodule "maxfwd.so"
loadmodule "textops.so"
loadmodule "siputils.so"
loadmodule "sanity.so"
loadmodule "xlog.so"
request_route {{
    if (!mf_process_maxfwd_header("70") || !sanity_check()) exit;
    if (!is_method("ACK") && t_check_trans()) exit;
    if (!has_totag()) {{
        record_route();
        $du = "sip:127.0.0.1:{onward}";
    }} else if (loose_route()) {{
        xlog("L_ALERT", "routed $rm of $ci\\n");
    }} else {{
        sl_send_reply("404", "No Route");
        exit;
    }}
    t_relay();
}}
"""


class Kamailio:
    """Use it in `with`. Every new request goes to the port `onward`."""

    def __init__(self, folder, port, onward):
        self._port, self._file, self.log = port, folder / f"kamailio-{port}.cfg", folder / f"kamailio-{port}.log"
        self._file.write_text(_SETTINGS.format(port=port, onward=onward))

    def __enter__(self):
        folder = str(self.log.parent)
        words = "/usr/bin/env", "kamailio", "-DD", "-E", "-f", str(self._file), "-Y", folder, "-w", folder
        with self.log.open("w") as log:  # only SIGTERM makes it end its workers
            self.process = subprocess.Popen(
                tethered(*words, death=signal.SIGTERM), stdout=log, stderr=log, process_group=0
            )
        wait_for(lambda: listens(self._port) or self.process.poll() is not None, "Kamailio to listen")
        assert self.process.poll() is None, self.log.read_text()
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()

    def routed(self):
        """In how many calls a request came with our Route, by method."""
        found = set(re.findall(r"routed (\w+) of (\S+)", self.log.read_text()))
        return Counter(method for method, _ in found)
