"""Reloads of one exchange, while calls cross its first pair of trunk groups. The tests run in order."""

import copy
import json
import os
import signal
import socket
from contextlib import contextmanager
from itertools import count
from types import SimpleNamespace
from urllib.request import urlopen

import psutil
import pytest

from cluster import operator, reloading
from cluster.chaos.bench import open_bench, pids
from cluster.chaos.checks import Round, judge
from cluster.chaos.layout import pairs_for
from cluster.chaos.ledger import Script
from cluster.launch import free_port, wait_for
from tests.flows import caller_clears, connect, released
from trunkline.config import load
from trunkline.lab import isup
from trunkline.lab.sockets import SocketFarEnd
from trunkline.wire import sip

RATE, HELD = 30, 10


class Net:
    def __init__(self, bench):
        self.bench, self.exchange, self._versions = bench, bench.exchange, count()
        self.first = json.loads(self.exchange.file.read_text())

    def write(self, content=None, **more):
        """As Kubernetes does for a ConfigMap: the file is a link, which is swapped. `more` adds to the sections."""
        content = copy.deepcopy(self.first if content is None else content)
        for key, part in more.items():
            content[key] = content.get(key, type(part)()) + part if type(part) is list else content.get(key, {}) | part
        target = self.exchange.file.with_name(f"version{next(self._versions)}.yaml")
        target.write_text(json.dumps(content, indent=1))
        (link := target.with_name("next")).symlink_to(target.name)
        link.replace(self.exchange.file)
        return content

    def reload(self, content=None, **more):
        self.write(content, **more)
        outcome = reloading.reload(self.exchange.config, by="the test")
        assert outcome.result in ("applied", "unchanged"), outcome
        return outcome

    def until(self, what, condition):
        return wait_for(lambda: (status := self.bench.status()) and condition(status) and status, what, 90)

    def kill(self, name):
        before = self.until(f"a process for {name}", lambda status: all(pids(status).values()))
        self.bench.process(pid := pids(before)[name]).kill()
        return self.until(f"another {name}", lambda now: all(pids(now).values()) and pids(now)[name] != pid)

    @contextmanager
    def losing_no_call(self):
        bench, round_ = self.bench, Round("reload")
        with bench.playing(round_):
            bench.hold(HELD)
            bench.traffic.rate = RATE
            bench.crossing()
            yield
            bench.crossing()
            bench.clear_held()
        assert judge(round_, bench.records([round_])).broken == []
        assert sum(call.completed for call in round_.calls) > HELD
        assert "point code 501 is not reachable" not in round_.log and "Traceback" not in round_.log


@pytest.fixture(scope="module")
def net():
    with open_bench(pairs_for(RATE, HELD), "isup", lambda: Script(0.05, 0.1)) as bench:
        yield Net(bench)


def named(status, kind="trunk_groups"):
    return {each["name"]: each for each in status[kind]}


def north(port):
    """A link and a trunk group, to which its own calls return."""
    group = {"protocol": "isup", "point_code": 3000, "selection": "ascending"}
    return {
        "links": [{"name": "north", "listen": f"tcp://127.0.0.1:{port}", "point_codes": [3000]}],
        "trunk_groups": [{"name": "north", "cics": "1-4", **group}],
        "routes": [{"prefix": "4", "length": 9, "via": "north"}],
    }


def acknowledges(far, name):
    far.expects(name, 1)
    far.sends(isup.group(f"{name}A", 1, 3))


def test_routes_and_timers_change_in_the_same_processes(net):
    before, content = pids(net.bench.whole()), copy.deepcopy(net.first)
    content["trunk_groups"][1]["timers"]["T7"] = 25
    with net.losing_no_call():
        net.write(content, routes=[{"prefix": f"9{n:04}", "via": "east1"} for n in range(2000)])
        changes = "trunk group east1: timers.T7 changed\nroutes: 2,000 added\n"
        assert net.exchange.ask("reload", "--dry-run").startswith(changes)
        assert net.exchange.status()["file_edited"]
        assert net.exchange.ask("reload") == f"{changes}reloaded\n"
        assert not net.exchange.status()["file_edited"]
        assert operator.explain_route(net.exchange.config, "900071")["route"]["prefix"] == "90007"
        net.write()
        net.exchange.process.send_signal(signal.SIGHUP)
        logged = "reloaded by SIGHUP: trunk group east1: timers.T7 changed; routes: 2,000 removed"
        wait_for(lambda: logged in net.exchange.log.read_text(), "the reload to be logged")
    assert pids(net.bench.whole()) == before


def test_what_is_wrong_or_cannot_be_applied_changes_nothing_and_status_still_tells_what_runs(net):
    before = pids(net.bench.whole())
    with net.losing_no_call(), socket.create_server(("127.0.0.1", port := free_port())):
        net.write(exchange={"state_dir": "elsewhere", "point_code": 7}, **north(port))
        done = net.exchange.command("reload")
        assert done.returncode == 2 and "exchange.point_code: it" in done.stderr and "exchange.state_dir" in done.stderr
        net.write(**north(port))
        (mistake,) = reloading.reload(net.exchange.config).mistakes
        assert mistake.endswith(f"'north': listen: cannot listen on tcp://127.0.0.1:{port}: address already in use")
        clashing = north(shared := free_port())  # only the second to start finds that two names are one address
        clashing["links"].append({"name": "south", "listen": f"tcp://localhost:{shared}", "point_codes": [4000]})
        net.write(**clashing)
        (mistake,) = reloading.reload(net.exchange.config).mistakes
        assert mistake.startswith("link ") and mistake.endswith(f":{shared}: address already in use")
        net.bench.whole()
        net.exchange.file.write_text("exchange: {name: [")
        done = net.exchange.command("reload", "--json")
        assert (done.returncode, json.loads(done.stdout)["result"]) == (2, "refused")
        assert "exchange.yaml: line 1" in done.stderr
        status = net.exchange.status()
        assert (status["point_code"], status["file_edited"], status["draining"]) == (1000, True, [])
        assert pids(status) | {"spare": None} == before | {"spare": None}


def test_a_group_comes_and_drains_through_a_failover_a_new_supervisor_and_a_change_of_mind(net):
    more = north(port := free_port())
    with net.losing_no_call():
        assert net.reload(**more).changes == ["link north: added", "trunk group north: added", "routes: 1 added (4)"]
        far = SocketFarEnd(load(net.exchange.file), "north")
        far.acknowledges_resets(4)
        ends = SimpleNamespace(west=far, east=far)
        out = connect(ends, 4)

        assert net.reload().draining == [
            "trunk group north drains",
            "link north stays until its trunk groups have drained",
        ]
        acknowledges(far, "CGB")
        net.reload(**more)
        acknowledges(far, "CGU")
        net.reload()
        acknowledges(far, "CGB")
        net.kill("north")
        status = net.kill("supervisor")
        assert [named(status)["north"][key] for key in ("draining", "leaving", "busy")] == ["1-4", True, 2]
        assert "trunk group north drains" in net.exchange.ask("status")
        actors = [net.bench.process(named(status, kind)["north"]["pid"]) for kind in ("links", "trunk_groups")]

        caller_clears(ends, 4, out)
        net.until("north to go", lambda status: "north" not in named(status) | named(status, "links"))
        assert not psutil.wait_procs(actors, timeout=30)[1]
        socket.create_server(("127.0.0.1", port)).close()


def test_a_sip_socket_stays_while_its_trunks_change_and_a_link_moves_to_another_port(net):
    ports = [free_port() for _ in range(4)]

    def sections(link, peer):
        return {
            "links": [{"name": "sip", "listen": f"sip+udp://127.0.0.1:{link}"}],
            "trunk_groups": [{"name": "pbx", "protocol": "sip", "peer": f"127.0.0.1:{peer}"}],
        }

    def options(source, link):
        head = {"Via": f"SIP/2.0/UDP 127.0.0.1:{source};branch=z9hG4bK{os.urandom(4).hex()}", "CSeq": "1 OPTIONS"}
        head |= {"From": "<sip:a@127.0.0.1>;tag=1", "To": "<sip:127.0.0.1>", "Call-ID": os.urandom(4).hex()}
        with socket.socket(type=socket.SOCK_DGRAM) as peer:
            peer.bind(("127.0.0.1", source))
            peer.settimeout(20)
            peer.sendto(sip.encode("OPTIONS sip:127.0.0.1 SIP/2.0", list(head.items()), b""), ("127.0.0.1", link))
            return sip.parse(peer.recv(4096)).status

    net.reload(**sections(ports[0], ports[2]))
    pid = named(net.bench.status(), "links")["sip"]["pid"]
    assert [options(source, ports[0]) for source in ports[2:]] == [200, 403]
    net.reload(**sections(ports[0], ports[3]))
    assert [options(source, ports[0]) for source in ports[2:]] == [403, 200]
    assert named(net.bench.status(), "links")["sip"]["pid"] == pid
    assert net.reload(**sections(ports[1], ports[3])).changes == ["link sip: listen changed, so it starts again"]
    assert options(ports[3], ports[1]) == 200
    net.reload()
    net.until("the trunk to go", lambda status: "sip" not in named(status, "links"))


def test_subscribers_and_servers_come_and_go_and_a_new_ray_or_a_new_run_goes_on_from_the_reload(net):
    more, api, web = north(free_port()), free_port(), free_port()
    ann = {"number": "355500001", "forward": {"always": "455500002"}}
    outcome = net.reload(**more, subscribers=[ann], exchange={"api": f"127.0.0.1:{api}", "web": f"127.0.0.1:{web}"})
    assert {"exchange: api, web changed", "subscribers: 1 added (355500001)"} < set(outcome.changes)
    socket.create_connection(("127.0.0.1", api)).close()
    with urlopen(f"http://127.0.0.1:{web}/metrics", timeout=20) as metrics:
        assert b'"north"' in metrics.read()
    link = named(net.bench.status(), "links")["north"]["pid"]
    net.kill("ray_head")
    net.until("a new link", lambda status: named(status, "links")["north"]["pid"] not in (None, link))
    far = SocketFarEnd(with_north := load(net.exchange.file), "north", patience=60)
    far.acknowledges_resets(4)
    far.sends(isup.iam(4, "355500001F"))
    heard = {signal.name: signal for signal in (far.expects(), far.expects())}
    assert heard["IAM"].called.startswith("455500002")
    far.sends(isup.acm(heard["IAM"].cic), isup.signal("ANM", heard["IAM"].cic))
    while far.expects().name != "ANM":
        pass
    net.reload(**more)
    far.sends(isup.iam(3, "355500001F"))
    released(far, 3, 1)
    socket.create_server(("127.0.0.1", api)).close()
    net.until("the web server to stop", lambda status: "web" not in status["processes"])

    assert net.reload().draining
    net.exchange.stop()
    net.exchange.start()
    far = SocketFarEnd(with_north, "north")
    far.expects("CGB", 1)
    assert named(net.bench.status())["north"]["busy"] == 2
