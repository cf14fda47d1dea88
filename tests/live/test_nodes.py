"""An exchange on three Ray nodes, each in a network namespace on one bridge.

The store and the far ends are on the bridge itself. `trunkline run`, the links and Ray's head are on the first node.
The tests share one cluster and run in order, since a node that is killed does not come back.
"""

import json
import os
import secrets
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from cluster.launch import Launched, wait_for
from tests import needs
from tests.flows import caller_clears, connect
from tests.live.enclosure import check_enclosed, run_enclosed
from tests.live.own_redis import PASSWORD_IN_A_URL, OwnRedisNet, Server, patient_file
from trunkline.lab import isup

BRIDGE, HOME, SECOND, THIRD = "192.0.2.1", "192.0.2.11", "192.0.2.12", "192.0.2.13"
HEAD = f"{HOME}:6380"
#: Processes and a folder for Ray that the other nodes do not see, as on a machine of its own.
APART = ("unshare", "--pid", "--mount-proc", "--kill-child", "sh", "-ec", 'mount -t tmpfs ray /run; "$@"; exit', "sh")


@needs.network_namespace()
@needs.program("ip", "iproute2")
@needs.program("redis-server", "redis-server")
@pytest.mark.timeout(900)
def test_three_nodes(tmp_path):
    run_enclosed(__file__, tmp_path)


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Node:
    def __init__(self, address, folder, token):
        self.address, self.name = address, f"node{address.rpartition('.')[2]}"
        ip(f"netns add {self.name}")
        ip(f"link add {self.name} up master bridge0 type veth peer name eth0 netns {self.name}")
        for words in (f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up"):
            ip(f"-n {self.name} {words}")
        home = folder / self.name
        home.mkdir()
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        settings = [f"HOME={home}", "RAY_USAGE_STATS_ENABLED=0", "RAY_AUTH_MODE=token", f"RAY_AUTH_TOKEN={token}"]
        self.enter = ["/usr/bin/env", *settings, "RAY_TMPDIR=/run", "ip", "netns", "exec", self.name]
        self._log = home / "log"

    def start(self):
        """As docs/cluster.md says."""
        command = [Path(sys.executable).with_name("ray"), "start", "--block", f"--node-ip-address={self.address}"]
        command += ["--disable-usage-stats", "--num-cpus=1", f"--object-store-memory={80 << 20}"]
        if self.address == HOME:
            command += ["--head", "--port=6380", "--include-dashboard=false"]
        else:
            command = [*APART, *command, f"--address={HEAD}"]
        with self._log.open("w") as log:
            environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
            environment["PYTHONUNBUFFERED"] = "1"
            self.process = subprocess.Popen([*self.enter, *command], stdout=log, stderr=log, env=environment)

    def wait_until_up(self):
        wait_for(lambda: "runtime started" in self._log.read_text() or self.process.poll() is not None, self.name, 180)
        assert self.process.poll() is None, self._log.read_text()

    def actors(self):
        found = []
        with suppress(psutil.NoSuchProcess):
            for process in psutil.Process(self.process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    found += [process] * process.name().startswith("ray::Host")
        return found


class Cluster(OwnRedisNet):
    def __init__(self, exchange, nodes):
        super().__init__(exchange)
        self.nodes = nodes

    def seats(self):
        status = self.whole()
        return {each["name"]: each["node"] for each in status["trunk_groups"]}

    def put(self, group, node):
        if self.seats()[group] != node:
            assert f"to {node} " in self.exchange.ask("move", group, "--to", node, "--wait", "55")
        assert self.seats()[group] == node

    def with_spares(self, *addresses):
        return self.until(
            "a spare on each node",
            lambda status: {node["address"] for node in status["nodes"] if node["spare"]} == {*addresses},
        )

    def leave(self):
        self.exchange.process.send_signal(signal.SIGQUIT)
        assert self.exchange.process.wait() == 0


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    check_enclosed()
    folder, token = tmp_path_factory.mktemp("nodes"), secrets.token_hex(32)
    ip("link add bridge0 up type bridge")
    ip("link set bridge0 address 02:00:00:00:00:01")  # or it would borrow one from a node that may go
    ip(f"address add {BRIDGE}/24 dev bridge0")
    nodes = {address: Node(address, folder, token) for address in (HOME, SECOND, THIRD)}
    for together in ([HOME], [SECOND, THIRD]):
        for address in together:
            nodes[address].start()
        for address in together:
            nodes[address].wait_until_up()
    with Server(folder, host=BRIDGE) as server:
        content = patient_file(ray=HEAD, redis=f"redis://:{PASSWORD_IN_A_URL}@{server.address}")
        for link in content["links"]:
            link["listen"] = link["listen"].replace("127.0.0.1", HOME)
        with Launched(folder, content, nodes[HOME].enter) as exchange:
            yield Cluster(exchange, nodes)
            print(exchange.log.read_text())


def enclosed_trunk_groups_and_spares_spread_over_the_nodes(net):
    status = net.with_spares(HOME, SECOND, THIRD)
    assert len(set(net.seats().values())) == 2
    assert [link["node"] for link in status["links"]] == [HOME, HOME]


def enclosed_move_drain_and_undrain_lose_no_call(net):
    net.two_calls()
    net.put("west", THIRD)
    net.put("east", THIRD)
    assert net.exchange.ask("drain", THIRD, "--wait", "55") == f"{THIRD} is drained\n"
    assert set(net.seats().values()) == {HOME, SECOND}
    wait_for(lambda: not net.nodes[THIRD].actors(), "the drained node's actors to end")
    assert "is drained" in net.exchange.command("move", "east", "--to", THIRD).stderr
    net.exchange.ask("undrain", THIRD)
    net.put("east", THIRD)
    net.finish_both()


def enclosed_the_actors_carry_calls_between_two_runs(net):
    net.two_calls()
    owners, epochs = net.owners(), net.epochs()
    net.leave()
    caller_clears(net, 3, connect(net, 3, meanwhile := next(net.numbers)))
    wait_for(lambda: net.client.xlen(net.store.records), "the record to wait in the store")
    net.exchange.start()
    assert (net.owners(), net.epochs()) == (owners, epochs)
    assert net.record(meanwhile)["cause"] == 16
    net.finish_both()


def enclosed_a_changed_file_reaches_the_adopted_actors_and_loses_no_call(net):
    net.two_calls()
    epochs, content = net.epochs(), json.loads(net.exchange.file.read_text())
    net.leave()
    content["routes"].append({"prefix": "5", "length": 9, "via": ["east"]})
    net.exchange.file.write_text(json.dumps(content))
    net.exchange.start()
    assert net.epochs() == epochs
    caller_clears(net, 3, connect(net, 3, "555500001"))
    net.finish_both()
    assert "ALARM" not in net.exchange.log.read_text()


def enclosed_a_node_that_is_cut_off_is_replaced_and_then_fenced(net):
    net.put("west", HOME)
    net.put("east", SECOND)
    net.with_spares(HOME, SECOND, THIRD)
    net.two_calls()
    node, old_epoch = net.nodes[SECOND], net.epochs()[-1].decode()
    ip(f"link set {node.name} down")
    net.east.sends(isup.signal("CPG", net.out[1], b"\1"))
    net.west.expects("CPG", 2)
    assert net.seats()["east"] != SECOND

    # The store comes back in reach first. Otherwise Ray might end the old owner before it has tried anything.
    ip(f"-n {node.name} route add blackhole {HOME}")
    with net.client.monitor() as monitor:
        ip(f"link set {node.name} up")
        tries = (each for each in monitor.listen() if each["client_address"] == SECOND and old_epoch in each["command"])
        next(tries), next(tries)
    ip(f"-n {node.name} route del blackhole {HOME}")
    net.finish_both()
    assert not any(group["counters"].get("write_backs") for group in net.whole()["trunk_groups"])


def enclosed_a_killed_node_loses_no_call(net):
    net.put("west", THIRD)
    net.put("east", THIRD)
    net.two_calls()
    ip(f"link set {net.nodes[THIRD].name} down")  # a machine that loses power closes no connection
    net.nodes[THIRD].process.kill()
    # Ray still counts it as alive, so an operator can ask for it. That must not hold up the failover.
    net.client.hset(net.store.moves, "east", THIRD)
    net.finish_both()
    assert THIRD not in net.seats().values()
    assert net.exchange.command("move", "east", "--to", THIRD, "--wait", "0.5").returncode
    assert not net.client.exists(net.store.moves)
    net.put("east", HOME)


def enclosed_sigterm_takes_the_actors_away_and_leaves_ray(net):
    assert net.nodes[HOME].actors()
    assert net.exchange.stop() == 0
    wait_for(lambda: not any(node.actors() for node in net.nodes.values()), "the actors to end", 90)
    assert net.nodes[HOME].process.poll() is None
