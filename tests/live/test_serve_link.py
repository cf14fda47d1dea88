"""`trunkline serve link`, for a link of each kind, beside an exchange that has `own_links: no`."""

import json
import socket
import subprocess
from contextlib import ExitStack, closing
from itertools import count

import pytest

from cluster.launch import COMMAND, Launched, free_port, wait_for
from cluster.tether import tethered
from tests.live.own_redis import OwnRedisNet, patient_file
from trunkline.config import load

HOME = "127.0.0.1"
OPTIONS = (
    "OPTIONS sip:paris SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:{};branch=z9hG4bK1\r\nFrom: <sip:pbx@pbx>;tag=1\r\n"
    "To: <sip:paris>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n"
)


class Links:
    def __init__(self, file):
        self._file, self._numbers, self.processes, self.logs = file, count(), [], {}

    def start(self, name):
        with (log := self._file.with_name(f"link-{next(self._numbers)}.log")).open("w") as output:
            words = "serve", "link", name, "-c", str(self._file), "--pulse", str(log.with_suffix(".pulse"))
            process = subprocess.Popen(tethered(*COMMAND, *words), stdout=output, stderr=output)
        self.processes.append(process)
        self.logs[process] = log
        return process

    def says(self, process, text):
        wait_for(lambda: text in self.logs[process].read_text(), f"the link to say {text!r}", 90)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with ExitStack() as stack:
        peers = {name: stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for name in ("sip", "cable")}
        for peer in peers.values():
            peer.bind((HOME, 0))
            peer.settimeout(90)
        there = {name: f"{HOME}:{peer.getsockname()[1]}" for name, peer in peers.items()}
        content = patient_file(own_links=False)
        one_circuit = {"peer": there["cable"], "circuits": 1, "speech_port": free_port()}
        content["links"] += [
            {"name": "sip", "listen": f"sip+udp://{HOME}:{free_port()}"},
            {"name": "cable", "listen": f"rtp://{HOME}:{free_port()}", **one_circuit},
        ]
        content["trunk_groups"] += [
            {"name": "pbx", "protocol": "sip", "peer": there["sip"]},
            {"name": "dakar", "protocol": "ccitt5", "link": "cable", "cics": "1"},
        ]
        exchange = Launched(tmp_path_factory.mktemp("served"), content)
        links = stack.enter_context(closing(Links(exchange.file)))
        served = {link["name"]: links.start(link["name"]) for link in content["links"]}  # before the store is there
        stack.enter_context(exchange)
        for name, process in served.items():
            links.says(process, f"ready: link {name} listens on")
        net = OwnRedisNet(exchange)
        net.links, net.served, net.peers = links, served, peers
        yield net


def test_each_kind_of_link_carries_its_traffic(net):
    assert [link["pid"] for link in net.whole()["links"]] == [process.pid for process in net.served.values()]
    net.two_calls()
    net.finish_both()
    pbx = net.peers["sip"]
    pbx.sendto(OPTIONS.format(pbx.getsockname()[1]).encode(), net.exchange.config.any_link("sip").listen[1:3])
    assert pbx.recv(2000).startswith(b"SIP/2.0 200")
    assert len(net.peers["cable"].recv(2000)) == 12 + 160
    wait_for(lambda: all(log.with_suffix(".pulse").exists() for log in net.links.logs.values()), "their pulses")


def test_a_second_process_waits_and_takes_over_with_the_calls(net):
    net.two_calls()
    second = net.links.start("east")
    net.links.says(second, "waits: another process serves it")
    net.served["east"].terminate()
    assert net.served["east"].wait() == 0
    net.links.says(second, "ready: link east")
    net.served["east"] = second
    net.reconnect("east")
    net.finish_both()


def test_a_reload_moves_a_link_to_another_port_and_leaves_the_others(net):
    net.two_calls()
    content = json.loads(net.exchange.file.read_text())
    content["links"][1]["listen"] = address = f"tcp://{HOME}:{free_port()}"
    net.exchange.file.write_text(json.dumps(content))
    assert "link east: listen changed" in net.exchange.ask("reload")
    net.exchange.config = load(net.exchange.file)
    net.links.says(net.served["east"], f"listens on {address}")
    net.reconnect("east")
    net.finish_both()


def test_a_link_writes_itself_back_to_a_store_that_is_wiped(net):
    net.two_calls()
    net.client.flushall()
    net.until("the links to be back", lambda status: all(link["pid"] for link in status["links"]))
    net.finish_both()


def test_a_name_that_the_exchange_lacks_is_waited_for(net):
    process = net.links.start("north")
    net.links.says(process, "link north waits: the running exchange has no such link, only west, east, sip, cable")
    process.terminate()
    assert process.wait() == 0


def test_a_port_that_is_taken_ends_the_link_with_the_reason(net):
    net.served["sip"].terminate()
    net.served["sip"].wait()
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(net.exchange.config.any_link("sip").listen[1:3])
        process = net.links.start("sip")
        assert process.wait() == 1
    net.links.says(process, "address already in use")
