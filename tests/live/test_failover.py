"""Each fault against real processes, a real store and far ends on sockets. `trunkline chaos` measures the times."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import datetime

import psutil
import pytest

from actors.store import Store
from cluster import operator
from cluster.failure import Failure
from cluster.launch import Launched, wait_for
from cluster.tether import tethered
from tests.flows import caller_clears, connect, released, ring
from tests.live.bench import far_ends, live_file
from trunkline.lab import isup
from trunkline.lab.sockets import SocketFarEnd


class Net:
    """One exchange for many tests. Each leaves it whole, with every circuit idle."""

    def __init__(self, exchange, reset=True):
        self.exchange, self.store = exchange, Store(exchange.config)
        self.west, self.east = far_ends(exchange, "west", "east", reset=reset)
        self.numbers = (f"4555{count:05}" for count in range(100_000))

    def status(self):
        with suppress(Failure), operator.connect(self.exchange.config) as running:
            return running.status()

    def until(self, what, condition):
        return wait_for(lambda: (status := self.status()) and condition(status) and status, what, 90)

    def whole(self, without=()):
        def condition(status):
            pids = [each["pid"] for each in status["links"] + status["trunk_groups"]]
            pids += [*status["processes"].values(), *[node["spare"] for node in status["nodes"]][:1]]
            keys = self.owner_keys(links=False)
            lineage = self.client.hget(self.store.lineage, "token")
            confirmed = all(self.client.hget(key, "lineage") == lineage for key in keys)
            return confirmed and status["nodes"] and all(pid and pid not in without for pid in pids)

        return self.until("the exchange to be whole", condition)

    @property
    def client(self):
        return self.store.client()

    def owner_keys(self, links=True):
        kinds = (self.store.link, self.store.group) if links else (self.store.group,)
        return [keys(name).owner for keys in kinds for name in ("west", "east")]

    def pid(self, name, kind="trunk_groups"):
        status = self.whole()
        return status["processes"].get(name) or next(each["pid"] for each in status[kind] if each["name"] == name)

    def owners(self):
        status = self.whole()
        return [each["pid"] for each in status["links"] + status["trunk_groups"]]

    def kill(self, *pids):
        for pid in pids:
            os.kill(pid, signal.SIGKILL)

    def reconnect(self, *names):
        for name in names:
            getattr(self, name).socket.close()
            setattr(self, name, *far_ends(self.exchange, name, reset=False))

    def two_calls(self):
        """One that is answered and one that rings."""
        self.called = next(self.numbers), next(self.numbers)
        self.out = connect(self, 1, self.called[0]), ring(self, 2, self.called[1])

    def finish_both(self):
        self.east.sends(isup.signal("ANM", self.out[1]))
        self.west.expects("ANM", 2)
        for cic, out in enumerate(self.out, 1):
            caller_clears(self, cic, out)
        for number in self.called:
            record = self.record(number)
            assert (record["cause"], record["cut_short"], bool(record["answered"])) == (16, False, True)
        self.idle()

    def record(self, number):
        (record,) = wait_for(lambda: [each for each in self.exchange.records() if each["called"] == number], number)
        return record

    def idle(self):
        self.until("idle circuits", lambda status: all(each["idle"] == 31 for each in status["trunk_groups"][:2]))
        self.west.expects_nothing()
        self.east.expects_nothing()

    def logged(self, text):
        wait_for(lambda: text in self.exchange.log.read_text(), f"the log to say {text!r}")


def freeze(process):
    """A process's other threads run on until the one that got the signal has had a core."""
    process.suspend()
    wait_for(lambda: all(psutil.Process(each.id).status() == "stopped" for each in process.threads()), "it to stop")


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    content = live_file()
    content["exchange"] |= {"audit": "2s", "guard": "60s", "overload": "60s"}
    with Launched(tmp_path_factory.mktemp("failover"), content) as exchange:
        yield Net(exchange)


@pytest.mark.parametrize("groups", [["west"], ["east"], ["west", "east"]], ids=" and ".join)
def test_a_killed_trunk_group_loses_no_call_and_no_message(net, groups):
    net.two_calls()
    pids = [net.pid(group) for group in groups]
    spare = net.whole()["nodes"][0]["spare"]
    net.kill(*pids)
    net.finish_both()
    assert spare in [each["pid"] for each in net.whole(without=pids)["trunk_groups"]]


def test_a_frozen_trunk_group_is_replaced_and_sends_nothing_when_it_wakes(net):
    net.two_calls()
    frozen = psutil.Process(net.pid("east"))
    freeze(frozen)
    net.east.sends(isup.signal("CPG", net.out[1], b"\1"))  # the frozen owner's pending read gets this too
    net.west.expects("CPG", 2)
    with suppress(psutil.NoSuchProcess):
        frozen.resume()
    net.finish_both()
    wait_for(lambda: not frozen.is_running(), "the old owner to go")


def test_a_busy_machine_causes_no_failover(net):
    owners = net.owners()
    spin = "import time\nend = time.monotonic() + 6\nwhile time.monotonic() < end: pass"
    hogs = [subprocess.Popen(tethered(sys.executable, "-S", "-c", spin)) for _ in range(8 * min(os.cpu_count(), 4))]
    net.two_calls()
    for hog in hogs:
        hog.wait()
    net.finish_both()
    assert net.owners() == owners


def test_a_new_supervisor_adopts_the_actors_and_supervises_them(net):
    net.two_calls()
    owners, supervisor = net.owners(), net.pid("supervisor")
    os.kill(supervisor, signal.SIGSTOP)
    net.until("an alarm", lambda status: "the supervisor is not at work" in "".join(status["alarms"]))
    net.kill(supervisor)
    caller_clears(net, 3, connect(net, 3, next(net.numbers)))
    net.logged("supervision is back")
    assert net.owners() == owners
    net.kill(net.pid("east"))
    net.finish_both()


@pytest.mark.parametrize("victim", ["ray_head", "gcs_server"])
def test_the_actors_are_rebuilt_after_rays_head(net, victim):
    net.two_calls()
    owners, head = net.owners(), psutil.Process(net.pid("ray_head"))
    net.kill(next((child.pid for child in head.children() if child.name() == victim), head.pid))
    net.whole(without=owners)
    net.reconnect("west", "east")
    net.finish_both()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=lambda each: each.name)
def test_calls_outlast_a_link(net, number):
    net.two_calls()
    link = net.pid("east", "links")
    os.kill(link, number)
    net.until("a new link", lambda status: status["links"][1]["pid"] not in (None, link))
    net.reconnect("east")
    net.finish_both()


def test_a_planned_move_loses_nothing(net):
    net.two_calls()
    before = net.pid("east")
    assert f"(pid {before}) to" in net.exchange.ask("move", "east")
    assert net.pid("east") != before
    net.finish_both()
    assert "is the last node" in net.exchange.command("drain", net.whole()["nodes"][0]["address"]).stderr
    assert net.exchange.command("move", "east", "--to", "nowhere").returncode == 2


@pytest.mark.parametrize("group", ["west", "east"])
def test_a_damaged_record_costs_only_its_own_call(net, group):
    net.two_calls()
    number = next(net.numbers)
    cics = {"west": 3, "east": connect(net, 3, number)}
    other = "east" if group == "west" else "west"
    net.client.hset(net.store.group(group).circuits, cics[group], b"\1damaged")
    net.kill(net.pid(group))
    getattr(net, group).acknowledges_resets(1)
    released(getattr(net, other), cics[other], 41)
    assert net.record(number)["cut_short"]
    net.logged(f"ALARM   trunk group {group}: CIC 3: the stored state is missing, damaged")
    net.finish_both()


def written_back(status):
    return all(each["counters"].get("write_backs") for each in status["links"] + status["trunk_groups"])


def test_living_owners_write_back_to_a_wiped_store(net):
    net.two_calls()
    owners = net.owners()
    net.client.flushall()
    net.until("every owner to write back", written_back)
    assert net.owners() == owners
    net.kill(net.pid("west"), net.pid("east"))  # what they wrote back is all that their successors have
    net.finish_both()


def test_a_wiped_store_and_dead_owners_mean_a_group_reset_and_then_service(net):
    net.two_calls()
    pids = [net.pid("west"), net.pid("east")]
    for pid in pids:
        freeze(psutil.Process(pid))
    net.client.flushall()
    net.kill(*pids)
    for far in (net.west, net.east):
        far.acknowledges_resets(31)
    net.idle()
    net.two_calls()
    net.finish_both()


def test_the_embedded_store_is_restarted(net):
    net.two_calls()
    owners, store = net.owners(), net.pid("store")
    net.kill(store)
    net.whole(without=[store])
    net.finish_both()
    assert net.owners() == owners


def test_while_the_store_is_away_messages_wait_and_then_new_calls_are_refused(net):
    net.two_calls()
    owners, store, refused = net.owners(), psutil.Process(net.pid("store")), {}
    freeze(store)
    try:
        # The first calls wait, in case the store is quick to return. We dial until one is refused.
        for cic in range(3, 31):
            net.west.sends(isup.iam(cic, "999F"))
            refused[cic] = 1
            with suppress(Failure):
                wait_for(lambda: net.west.sends() or net.west.inbox, "a refusal", 0.5)
                break
        assert net.west.inbox[0].cause == 42
    finally:
        store.resume()
    for _ in refused:
        release = net.west.expects("REL")
        refused[release.cic] = release.cause
        net.west.sends(isup.signal("RLC", release.cic))
    assert refused[3] == 1
    net.finish_both()
    records = [each for each in net.exchange.records() if each["called"] == "999"]
    assert sorted((each["in_cic"], each["cause"]) for each in records) == sorted(refused.items())
    assert net.owners() == owners


def test_a_new_owner_doubts_a_store_that_crashed_with_the_old_one(net):
    answered = connect(net, 1, number := next(net.numbers))
    east, store = net.pid("east"), net.pid("store")
    freeze(psutil.Process(east))
    net.kill(store, east)
    assert answered == 1
    net.east.acknowledges_resets(30)
    net.east.expects("COT", answered)  # which a far end that still has the call ignores
    caller_clears(net, 1, answered)
    assert net.record(number)["cause"] == 16
    net.idle()


def test_the_audit_clears_a_leg_that_has_lost_its_partner(net):
    circuits = net.store.group("east").circuits
    idle = net.client.hget(circuits, 1)
    assert connect(net, 1, number := next(net.numbers)) == 1
    net.client.hset(circuits, 1, idle)  # a sound record, so the new owner suspects nothing
    net.kill(net.pid("east"))
    released(net.west, 1, 41)
    assert net.record(number)["reason"] == "the other leg was lost"
    net.idle()


def test_after_a_long_stop_nobody_is_billed_for_it(net):
    connect(net, 1, number := next(net.numbers))
    net.exchange.stop()
    stopped = net.exchange.log.stat().st_mtime
    net.exchange.file.write_text(net.exchange.file.read_text().replace('"audit"', '"long_stop": "100ms", "audit"'))
    net.exchange.start()
    for name in ("west", "east"):
        far = SocketFarEnd(net.exchange.config, name)
        far.expects("RSC", 1)
    record = net.record(number)
    assert record["cut_short"]
    assert datetime.fromisoformat(record["ended"]).timestamp() <= stopped
