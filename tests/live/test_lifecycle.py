"""How an exchange starts, refuses to start, ends, and starts again."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from cluster import ray_settings
from cluster.launch import COMMAND, Launched, free_port, wait_for
from cluster.tether import adopt_orphans, tethered
from tests import needs
from tests.live.bench import far_ends, live_file
from trunkline.lab import isup

#: With process ids of its own, `ray: auto` cannot find another test's Ray, and nothing outlives the first process.
ALONE = (
    *("unshare", "-rn", "--pid", "--mount-proc", "--kill-child"),
    *("sh", "-ec", 'ip link set lo up; exec "$@"', "sh"),
)


@pytest.fixture(scope="module", autouse=True)
def orphans_come_to_us():
    """So whatever an exchange leaves behind is still among our descendants."""
    adopt_orphans()
    yield
    ctypes.CDLL(None).prctl(36, 0, 0, 0, 0)  # PR_SET_CHILD_SUBREAPER


def living(processes):
    found = {}
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found[process] = process.name()
    return found


def descendants():
    return set(psutil.Process().children(recursive=True))


def answered_call(west, east, cic, number):
    west.sends(isup.iam(cic, f"{number}F"))
    out = east.expects("IAM").cic
    east.sends(isup.acm(out), isup.signal("ANM", out))
    west.expects("ACM", cic)
    west.expects("ANM", cic)
    return out


def hang_up(west, east, cic, out):
    west.sends(isup.rel(cic))
    west.expects("RLC", cic)
    east.expects("REL", out, cause=16)
    east.sends(isup.signal("RLC", out))


def carries_a_call(exchange):
    west, east = far_ends(exchange, "west", "east")
    hang_up(west, east, 1, answered_call(west, east, 1, "455500001"))
    assert [(record["called"], record["cause"]) for record in exchange.records(1)] == [("455500001", 16)]


def prepared(folder, **settings):
    content = live_file()
    content["exchange"] |= settings
    return Launched(folder, content)


def refusal(exchange, wrapper=(), environment=None):
    """The one line with which it does not start. It leaves no process either."""
    before = descendants()
    done = subprocess.run([*wrapper, *COMMAND, "run", exchange.file], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1), done.stderr
    assert living(descendants() - before) == {}
    return done.stderr


class TestOneExchangeOverSeveralLives:
    """Its state folder has spaces, and a path too long for a socket's address."""

    @pytest.fixture(scope="class")
    @staticmethod
    def lived(tmp_path_factory):
        folder = tmp_path_factory.mktemp("lives") / "Mes données #1 100%" / ("a long name " * 12).strip()
        folder.mkdir(parents=True)
        with prepared(folder) as exchange:
            yield exchange, far_ends(exchange, "west", "east")

    def test_a_second_exchange_on_its_state_folder_is_refused(self, lived):
        exchange, _ = lived
        assert f"another exchange (pid {exchange.process.pid}) is already running" in refusal(exchange)
        assert all(group["pid"] for group in exchange.groups().values())

    def test_a_ray_that_dies_is_built_again_and_the_call_goes_on(self, lived):
        exchange, ends = lived
        out = answered_call(*ends, 3, "455500003")
        family = living(psutil.Process(exchange.process.pid).children(recursive=True))
        next(process for process, name in family.items() if name == "gcs_server").kill()
        wait_for(lambda: "supervision is back" in exchange.log.read_text(), "a new Ray", 120)
        assert "Ray's gcs_server died" in exchange.log.read_text()
        assert list(living(family).values()) == ["valkey-server"]
        ends[:] = far_ends(exchange, "west", "east", reset=False)
        hang_up(*ends, 3, out)

    @pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL], ids=lambda each: each.name)
    def test_it_leaves_no_process_and_starts_again_as_it_was(self, lived, number):
        exchange, ends = lived
        west, east = ends
        hang_up(west, east, 1, answered_call(west, east, 1, f"4555001{number:02}"))
        out = answered_call(west, east, 2, f"4555002{number:02}")
        blocked = 10 + number
        exchange.command("block", "east", str(blocked), "--wait", "0.1")
        east.expects("BLO", blocked)
        east.sends(isup.signal("BLA", blocked))
        hang_up(west, east, 1, answered_call(west, east, 1, "455500001"))  # so the BLA has been taken in
        wait_for(lambda: exchange.groups()["east"]["busy"] == 1, "the last RLC to be taken in")
        circuits = {name: (group["idle"], group["busy"], group["blocked"]) for name, group in exchange.groups().items()}
        records = wait_for(
            lambda: (found := exchange.records())[-1]["called"] == "455500001" and found, "the last call record"
        )
        family = psutil.Process(exchange.process.pid).children(recursive=True)
        scratch = (exchange.config.exchange.state_dir / "scratch").resolve(strict=True)
        assert "raylet" in living(family).values()

        # A terminal sends Ctrl-C to the whole process group.
        (os.killpg if number is signal.SIGINT else os.kill)(exchange.process.pid, number)
        status = exchange.process.wait()
        if number is not signal.SIGKILL:
            assert (status, living(family), scratch.exists()) == (0, {}, False)
            assert "Traceback" not in exchange.log.read_text()
            assert "is not running" in exchange.command("status").stderr
            assert exchange.records() == records
        exchange.start()
        wait_for(lambda: not living(family) and not scratch.exists(), "the old processes and Ray's folder to go")

        ends[:] = west, east = far_ends(exchange, "west", "east", reset=False)
        groups = exchange.groups()
        assert {name: (group["idle"], group["busy"], group["blocked"]) for name, group in groups.items()} == circuits
        hang_up(west, east, 2, out)
        *earlier, last = exchange.records(len(records) + 1)
        assert earlier == records
        assert (last["called"], last["cause"], last["cut_short"]) == (f"4555002{number:02}", 16, False)


@pytest.mark.parametrize(
    ("number", "once_there_is"),
    [
        (signal.SIGINT, "valkey-server"),
        (signal.SIGTERM, "gcs_server"),
        (signal.SIGTERM, "raylet"),
        (signal.SIGKILL, "raylet"),
    ],
    ids=lambda each: getattr(each, "name", each),
)
def test_a_signal_during_the_start_leaves_no_process(tmp_path, number, once_there_is):
    exchange, before = prepared(tmp_path), descendants()
    with exchange.log.open("w") as log:
        command = tethered(*COMMAND, "run", str(exchange.file))
        process = subprocess.Popen(command, stdout=log, stderr=log, process_group=0)
    wait_for(lambda: once_there_is in living(descendants() - before).values(), once_there_is, 120)
    os.killpg(process.pid, number)
    status = process.wait()
    if number is signal.SIGKILL:
        wait_for(lambda: not living(descendants() - before), "its processes to end")
    else:
        assert (status, living(descendants() - before)) == (0, {})
    assert not (exchange.config.exchange.state_dir / "scratch").exists()
    assert "Traceback" not in exchange.log.read_text()


def test_a_port_in_use(tmp_path):
    exchange = prepared(tmp_path)
    address = exchange.config.link("east").listen
    with socket.create_server((address.host, address.port)):
        assert refusal(exchange) == f"trunkline: link east cannot listen on {address}: address already in use\n"


def test_a_store_that_is_not_there(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    line = refusal(prepared(tmp_path, redis=f"redis://:hunter2@{address}"))
    assert f"cannot use the store at {address}" in line
    assert "hunter2" not in line


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("state", "a file is in the way"),
        ("state/records.sqlite", "cannot use the call records"),
        ("state/store/appendonlydir/appendonly.aof.manifest", "the embedded store in"),
    ],
)
def test_a_damaged_state_folder(tmp_path, file, cause):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("something else\n" * 20)
    assert cause in refusal(prepared(tmp_path))


@pytest.fixture
def redis_url(tmp_path):
    port = free_port()
    command = tethered("/usr/bin/env", "redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "")
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        assert any("Ready to accept" in line for line in server.stdout)
        yield f"redis://127.0.0.1:{port}/3"
        server.kill()


@needs.program("redis-server", "redis-server")
def test_calls_go_through_a_redis_of_ones_own(tmp_path, redis_url):
    with prepared(tmp_path, redis=redis_url) as exchange:
        carries_a_call(exchange)
        assert not (tmp_path / "state" / "store").exists()
        (tmp_path / "twin").mkdir()
        assert "another exchange named paris is already" in refusal(prepared(tmp_path / "twin", redis=redis_url))
    assert "is not running" in exchange.command("status").stderr


@needs.network_namespace()
@needs.program("ip", "iproute2")
@pytest.mark.parametrize(("ray", "cause"), [("auto", "none runs on this machine"), ("127.0.0.1:6379", "refused")])
def test_a_ray_cluster_that_is_not_there(tmp_path, ray, cause):
    # Ray is never asked to start here. If it did by mistake, it would have an embedded one's settings.
    environment = ray_settings.environment(tmp_path, embedded=True) | {"RAY_TMPDIR": str(tmp_path)}
    command = [*ALONE, *COMMAND, "run", prepared(tmp_path, ray=ray).file]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    warning, line = done.stderr.splitlines()
    assert "set `redis` too" in warning
    assert done.returncode == 1
    assert line.startswith(f"trunkline: cannot join the Ray cluster at {ray}: ")
    assert cause in line


def test_the_environment_cannot_turn_joining_into_starting(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "local")
    assert "RAY_ADDRESS" not in ray_settings.environment(tmp_path, embedded=False)


HEAD = """
import ray, signal, sys
ray.init("local", include_dashboard=False, num_cpus=2, object_store_memory=80 << 20, _temp_dir=sys.argv[1])
print("up", flush=True)
signal.pause()
"""


def join_a_head(folder, scratch):
    """Runs alone in its namespaces, whose end takes the head with it."""
    head = subprocess.Popen([sys.executable, "-c", HEAD, scratch], cwd=scratch, stdout=subprocess.PIPE, text=True)
    assert "up\n" in head.stdout
    with prepared(Path(folder), ray="auto") as exchange:
        carries_a_call(exchange)
        actors = [psutil.Process(group["pid"]) for group in exchange.groups().values()]
        assert all(psutil.Process(head.pid) in actor.parents() for actor in actors)
    wait_for(lambda: not living(actors), "the actors to end")
    assert "raylet" in living(psutil.Process(head.pid).children()).values()


@needs.network_namespace()
@needs.program("ip", "iproute2")
def test_it_joins_a_ray_cluster_and_takes_only_its_own_actors_away(tmp_path):
    (head := tmp_path / "head").mkdir()
    environment, scratch = ray_settings.environment(head, embedded=True), ray_settings.make_scratch(head)
    script = "import sys; from tests.live.test_lifecycle import join_a_head; join_a_head(*sys.argv[1:])"
    try:
        subprocess.run(
            [*ALONE, sys.executable, "-c", script, tmp_path, scratch], cwd=needs.ROOT, env=environment, check=True
        )
    finally:
        ray_settings.remove_scratch(head)
