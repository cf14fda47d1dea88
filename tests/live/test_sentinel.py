"""A Redis of the operator's own: under Sentinel, behind TLS, and restarted."""

import asyncio
import signal
import subprocess
from collections import Counter

import pytest
import redis

from actors.store import Store
from cluster.failure import Failure
from cluster.launch import Launched, free_port, wait_for
from tests import needs
from tests.flows import caller_clears, connect, released, ring
from tests.live.own_redis import PASSWORD, PASSWORD_IN_A_URL, OwnRedisNet, Server, patient_file
from trunkline.lab import isup

pytestmark = [needs.program("redis-server", "redis-server")]
needs_sentinel, needs_openssl = needs.program("redis-sentinel", "redis-sentinel"), needs.program("openssl", "openssl")


def sentinel_for(master, folder, **options):
    settings = [f"monitor calls 127.0.0.1 {master.port} 1", f"auth-pass calls {PASSWORD}"]
    settings += ["down-after-milliseconds calls 1500", "failover-timeout calls 3000"]
    lines = (f"sentinel {each}" for each in settings)
    return Server(folder, *lines, program="redis-sentinel", password="watchword", **options)


def sentinel_url(scheme, sentinel):
    """Nothing listens at the first address."""
    hosts = f"127.0.0.1:{free_port()},{sentinel.address}"
    return f"{scheme}+sentinel://:{PASSWORD_IN_A_URL}@{hosts}/calls/2?sentinel_password=watchword"


class Pair:
    """A master and its replica."""

    def __init__(self, master, replica):
        self.master, self.replica = master, replica
        self.catch_up()

    def catch_up(self):
        offset = self.master.client.info("replication")["master_repl_offset"]

        def caught_up():
            state = self.replica.client.info("replication")
            return state["master_link_status"] == "up" and state["slave_repl_offset"] >= offset

        wait_for(caught_up, "the replica to catch up")

    def hold_back(self):
        """Stopped, the replica cannot connect again, so later writes do not even wait in its socket."""
        self.catch_up()
        self.replica.process.send_signal(signal.SIGSTOP)
        assert self.master.client.client_kill_filter(_type="replica") == 1
        self.master.client.set("late", 1)

    def fail_over(self):
        self.master.kill()
        self.master, self.replica = self.replica, self.master
        self.master.process.send_signal(signal.SIGCONT)
        wait_for(lambda: self.master.client.info("replication")["role"] == "master", "the promotion", 120)
        assert not self.master.client.exists("late")
        self.replica.start(f"replicaof 127.0.0.1 {self.master.port}")


def write_backs(status):
    return [each["counters"].get("write_backs", 0) for each in status["links"] + status["trunk_groups"]]


def each_call_has_one_record(net, *numbers):
    for number in numbers:
        net.record(number)
    assert set(Counter(record["called"] for record in net.exchange.records()).values()) == {1}


@needs_sentinel
class TestSentinel:
    @pytest.fixture(scope="class")
    @staticmethod
    def watched(tmp_path_factory):
        folder = tmp_path_factory.mktemp("sentinel")
        with Server(folder) as master, Server(folder) as replica:
            replica.client.replicaof("127.0.0.1", master.port)
            pair = Pair(master, replica)
            with (
                sentinel_for(master, folder) as sentinel,
                Launched(folder, patient_file(redis=sentinel_url("redis", sentinel))) as exchange,
            ):
                yield OwnRedisNet(exchange), pair

    def test_living_owners_write_back_what_a_failover_lost(self, watched):
        net, pair = watched
        owners = net.owners()
        out = connect(net, 3, ended := next(net.numbers))
        pair.hold_back()
        net.two_calls()  # the replica has these circuits as idle
        caller_clears(net, 3, out)  # and these as busy
        net.until("the RLC to be taken in", lambda status: status["trunk_groups"][1]["busy"] == 2)
        pair.fail_over()
        assert all(write_backs(net.whole()))
        assert net.owners() == owners
        net.logged("ALARM   the store was restarted, replaced or wiped")

        net.kill(net.pid("west"), net.pid("east"))  # what they wrote back is all that their successors have
        later, last = next(net.numbers), next(net.numbers)
        assert (out, *net.out, connect(net, 3, later), connect(net, 4, last)) == (1, 2, 3, 1, 4)
        caller_clears(net, 3, 1)
        caller_clears(net, 4, 4)
        net.finish_both()
        each_call_has_one_record(net, ended, later, last)

    def test_an_owner_that_dies_with_the_master_leaves_no_circuit_in_doubt(self, watched):
        net, pair = watched
        east = net.pid("east")
        kept, ended, forgotten, later = (next(net.numbers) for _ in range(4))
        assert (connect(net, 1, kept), connect(net, 2, ended)) == (1, 2)
        pair.hold_back()
        assert ring(net, 3, forgotten) == 3
        caller_clears(net, 2, 2)
        net.record(ended)
        pair.master.process.send_signal(signal.SIGSTOP)  # or a spare would take over from it first
        net.kill(east)
        pair.fail_over()

        # East's new owner finds calls on 1 and 2. It resets the other circuits, and asks about those two.
        heard, needed = set(), {("GRS", 3), ("COT", 1), ("REL", 2)}
        while not heard >= needed:
            message = net.east.expects()
            heard.add((message.name, message.cic))
            if message.name == "GRS":
                assert message.range.span == 28
                net.east.sends(isup.group("GRA", 3, 28))
        assert heard - needed <= {("COT", 2)}
        net.east.sends(isup.signal("RLC", 2))
        released(net.west, 3, 41)
        net.until("one call", lambda status: all(each["idle"] == 30 for each in status["trunk_groups"]))
        assert connect(net, 2, later) == 2
        for cic in (1, 2):
            caller_clears(net, cic, cic)
        net.idle()
        each_call_has_one_record(net, kept, ended, forgotten, later)
        assert [net.record(number)["cause"] for number in (kept, ended, forgotten)] == [16, 16, 41]


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    file = tmp_path_factory.mktemp("tls") / "store.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=store -keyout -"
    command = ["openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    file.write_bytes(subprocess.run(command, check=True, capture_output=True).stdout)
    return file


@needs_openssl
class TestTls:
    @pytest.fixture(scope="class")
    @staticmethod
    def server(tmp_path_factory, certificate):
        with Server(tmp_path_factory.mktemp("tls"), tls=certificate) as server:
            yield server

    def test_calls_outlast_a_server_that_restarts_empty_or_from_an_old_snapshot(self, server, certificate, tmp_path):
        url = f"rediss://:{PASSWORD_IN_A_URL}@{server.address}/1?ssl_ca_certs={certificate}"
        with Launched(tmp_path, patient_file(redis=url)) as exchange:
            net = OwnRedisNet(exchange)
            owners = net.owners()
            for snapshot in (False, True):
                if snapshot:
                    server.client.save()
                before = write_backs(net.whole())
                net.two_calls()
                net.heard_back()
                server.kill()
                net.logged("is away")
                server.start()
                assert write_backs(net.whole()) == [count + 1 for count in before]
                net.finish_both()
            assert net.owners() == owners
            assert "ss%2Fw" not in exchange.log.read_text()

    @pytest.mark.parametrize(
        ("url", "cause"),
        [
            ("rediss://:{password}@{address}", "certificate verify failed"),
            ("rediss://:mistaken@{address}?ssl_ca_certs={certificate}", "invalid username-password pair"),
            ("rediss://:{password}@{address}?ssl_ca_certs={certificate}.missing", "No such file"),
        ],
        ids=["untrusted", "password", "no file"],
    )
    def test_a_refusal_is_one_line_with_the_cause(self, server, certificate, tmp_path, url, cause):
        url = url.format(password=PASSWORD_IN_A_URL, address=server.address, certificate=certificate)
        line = f"did not start: trunkline: cannot use the store at {server.address}: .*{cause}.*$"
        with pytest.raises(Failure, match=line):
            Launched(tmp_path, patient_file(redis=url)).start()

    @needs_sentinel
    def test_sentinel_speaks_it_too(self, server, certificate, tmp_path):
        async def asks_as_a_link_does(connection):
            await connection.connect()
            await connection.send_command("GET", "through")
            reply = await connection.read_response()
            await connection.disconnect()
            return reply

        with sentinel_for(server, tmp_path, tls=certificate) as sentinel:
            url = sentinel_url("rediss", sentinel)
            store = Store(Launched(tmp_path, patient_file(redis=f"{url}&ssl_ca_certs={certificate}")).config)
            store.client().set("through", "TLS")
            assert asyncio.run(asks_as_a_link_does(store.async_connection())) == b"TLS"
            with pytest.raises(redis.ConnectionError, match="certificate verify failed"):
                Store(Launched(tmp_path, patient_file(redis=url)).config).client().ping()
