"""The chart's rendered manifests, run as `tests.live.kube` describes. The tests share one release, and run in order.

The far exchanges are scripts on the node, which reach the links by their Service names.
"""

import ctypes
import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from copy import deepcopy

import grpc
import pytest
import redis
import yaml
from opentelemetry.proto.collector.trace.v1.trace_service_pb2_grpc import add_TraceServiceServicer_to_server

from cluster import cdr, operator
from tests import chart, needs
from tests.chart import data
from tests.flows import caller_clears, connect
from tests.live.enclosure import check_enclosed, run_enclosed
from tests.live.kube import kuberay
from tests.live.kube.cluster import Cluster
from tests.live.own_redis import OwnRedisNet
from tests.peers.collector import Collector
from tests.postgres import needs_postgres
from trunkline.config import load
from trunkline.lab import isup

NAME = "paris-trunkline"


@needs.network_namespace()
@needs.tool("helm")
@needs.program("ip", "iproute2")
@needs.program("nft", "nftables")
@needs.program("redis-server", "redis-server")
@needs.program("wget", "wget")
@needs_postgres
@pytest.mark.timeout(1800)
def test_the_chart_runs(tmp_path):
    run_enclosed(__file__, tmp_path)


def host(suffix):
    return f"{NAME}-{suffix}.{chart.NAMESPACE}.svc"


def values():
    """The defaults, with fewer replicas, and with no timer that would clear a call while a slow machine recovers."""
    config = chart.defaults()["config"]
    config["exchange"] |= {"guard": "60s", "overload": "60s"}
    config |= {"services": {"timeout": "20s"}, "tracing": {"sample": "100%"}}
    for link in config["links"]:
        link["heartbeat"] = "off"
    for group in config["trunk_groups"]:
        group["selection"] = "ascending"
    scenario = {"count": 5, "rate": 20, "timeout": "60s", "calls": [{"from": "west", "to": "466600000"}]}
    fewer = {"ray": {"workers": {"replicas": 2}}, "services": {"defaults": {"replicas": 1}}}
    return {"config": config, "load": {"enabled": True, "scenario": scenario}, **fewer}


@contextmanager
def network_of(pod):
    """Sockets that this thread makes meanwhile are the pod's."""
    with open("/proc/self/ns/net") as ours, open(f"/proc/{pod.sandbox.pid}/ns/net") as theirs:
        assert ctypes.CDLL(None).setns(theirs.fileno(), 0) == 0
        try:
            yield
        finally:
            assert ctypes.CDLL(None).setns(ours.fileno(), 0) == 0


class Release:
    """It has what `Net` needs of an exchange, by the store and the database."""

    def __init__(self, cluster):
        self.cluster, self.values = cluster, values()
        cluster.apply(chart.render(values=self.values))
        cluster.settle()
        self.config = self._from_outside()

    def _from_outside(self):
        secret = data(self.cluster.objects, "Secret", NAME)
        content = yaml.safe_load(data(self.cluster.objects, "ConfigMap", f"{NAME}-exchange")["exchange.yaml"])
        os.environ |= {
            "DATABASE": secret["database-password"],
            "TRUNKLINE_REDIS": self.api.variables["TRUNKLINE_REDIS"],
        }
        exchange = {key: value for key, value in content["exchange"].items() if "token" not in key}
        content |= {"exchange": exchange | {"database_password": {"env": "DATABASE"}}, "services": {}}
        for link in content["links"]:
            link["listen"] = link["listen"].replace("0.0.0.0", host(f"link-{link['name']}"))
        (file := self.cluster.folder / "exchange.yaml").write_text(json.dumps(content))
        return load(file)

    def one(self, component):
        (pod,) = (pod for pod in self.cluster.pods(component) if not pod.leaving)
        return pod

    @property
    def api(self):
        return self.one("api").containers["api"]

    def ask(self, *words):
        """As the chart's notes say."""
        status, output = self.api.execute("trunkline", *words)
        assert status == 0, output
        return output

    def upgrade(self):
        self.cluster.apply(chart.render(values=self.values))

    def groups(self):
        with operator.connect(self.config) as running:
            return {group["name"]: group for group in running.status()["trunk_groups"]}

    def records(self):
        return list(cdr.read(self.config.exchange))

    def logged(self, text):
        self.cluster.until(f"the log to say {text!r}", lambda: text in self.one("supervisor").output())

    def processes(self, component=None):
        """How often each container has started."""
        return {each: each.starts for pod in self.cluster.pods(component) for each in pod.containers.values()}


class Net(OwnRedisNet):
    def until(self, what, condition):
        return self.exchange.cluster.until(what, lambda: (status := self.status()) and condition(status) and status)

    def seats(self):
        """The pod of each trunk group."""
        pods = {pod.address: pod for pod in self.exchange.cluster.pods()}
        return {each["name"]: pods.get(each["node"]) for each in self.whole()["trunk_groups"]}

    def at_ease(self):
        self.exchange.cluster.settle()
        workers = {pod.address for pod in self.exchange.cluster.pods("worker")}
        self.until("a spare on each worker", lambda now: workers == {n["address"] for n in now["nodes"] if n["spare"]})
        self.whole()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    check_enclosed()
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    subprocess.run(["mount", "--bind", cluster.network.hosts, "/etc/hosts"], check=True)
    yield cluster
    cluster.report()


@pytest.fixture(scope="module")
def release(cluster):
    return Release(cluster)


@pytest.fixture(scope="module")
def jaeger(cluster, release):
    """A collector of ours, where Jaeger's own settings say that it listens."""
    settings = yaml.safe_load(data(cluster.objects, "ConfigMap", f"{NAME}-jaeger")["jaeger.yaml"])
    collector, server = Collector(), grpc.server(ThreadPoolExecutor(2))
    add_TraceServiceServicer_to_server(collector, server)
    with network_of(release.one("jaeger")):
        server.add_insecure_port(settings["receivers"]["otlp"]["protocols"]["grpc"]["endpoint"])
    server.start()
    yield collector
    server.stop(0)


@pytest.fixture(scope="module")
def net(release):
    net = Net(release, reset=False)
    net.at_ease()
    return net


def enclosed_every_probe_passes_and_nothing_has_had_to_restart(cluster, release):
    containers = release.processes()
    assert {each.pod.component for each in containers} == {
        *("head", "worker", "supervisor", "api", "link", "redis", "postgresql"),
        *("cug", "clip", "forwarding", "mcid", "ect"),
    }
    kinds = "readinessProbe", "livenessProbe"
    assert not [(each.pod.name, kind) for each in containers for kind in kinds if not each.passes(kind)]
    # `ray start` gives up after 30 s, which a loaded machine may take.
    assert not [each.pod.name for each, starts in containers.items() if starts > 1 and each.name != "ray"]
    status, output = release.api.execute("sh", "-c", 'id -u; touch "$HOME/file"')
    assert (status, output.split()[0], "Read-only" in output) == (1, "10001", True)


def enclosed_helm_test_places_a_call_through_three_services(cluster, release, jaeger):
    status, output = cluster.run_hook("test")
    assert status == 0, output
    records = cluster.until("its records", lambda: len(found := release.records()) > 1 and found)
    assert {(each["called"], each["cause"]) for each in records} == {("555010002", 16), ("555010003", 16)}
    assert "555010003" in release.ask("cdr")

    def asked():
        return " ".join(span.name for spans in list(jaeger.traces.values()) for span in spans).lower()

    cluster.until("a span of each service", lambda: all(name in asked() for name in ("cug", "forwarding", "clip")))


def enclosed_the_load_job_places_its_calls(cluster, release):
    (job,) = (each for each in chart.of_kind(cluster.objects, "Job") if not chart.hook(each))
    status, output = cluster.start("load", job["spec"]["template"]).finish()
    assert status == 0, output
    cluster.until("its records", lambda: sum(each["called"][0] == "4" for each in release.records()) == 5)


def enclosed_another_pod_reaches_the_links_the_api_and_the_console_and_nothing_else(cluster, release):
    template = deepcopy(release.one("cug").template)
    template["metadata"]["labels"] = {"app": "another"}
    template["spec"]["containers"][0] |= {"command": ["sleep", "infinity"], "args": [], "readinessProbe": None}
    other = cluster.start("another", template)
    doors = {"link": 2905, "api": 7400, "supervisor": 7480, "head": 6379, "worker": 6381, "postgresql": 5432}
    doors = [*doors.items(), ("supervisor", 6381), ("redis", 6379), ("redis", 26379), ("cug", 7401), ("jaeger", 4317)]
    tries = [
        f"(: </dev/tcp/{pod.address}/{port}) 2>&- && echo {port};" for name, port in doors for pod in cluster.pods(name)
    ]
    assert other.containers["cug"].execute("bash", "-c", " ".join(tries))[1].split() == ["2905", "7400", "7480"]
    other.kill()


def enclosed_a_worker_that_is_killed_loses_no_call(cluster, net):
    assert len(set(net.seats().values())) == 2
    net.two_calls()
    (lost := net.seats()["east"]).kill()
    net.east.sends(isup.signal("CPG", net.out[1], b"\1"))
    net.west.expects("CPG", 2)
    assert net.seats()["east"] not in (None, lost)
    net.finish_both()


def enclosed_a_new_route_is_checked_and_reloaded_and_nothing_restarts(cluster, release, net):
    net.at_ease()
    net.two_calls()
    before, epochs = release.processes(), net.epochs()
    release.values["config"]["routes"].append({"prefix": "6", "length": 9, "via": ["east"]})
    release.upgrade()
    status, output = cluster.run_hook("pre-upgrade")
    assert (status, "3 routes" in output) == (0, True), output
    release.logged("routes: 1 added (6)")
    caller_clears(net, 3, connect(net, 3, "655500001"))
    assert (release.processes(), net.epochs()) == (before, epochs)
    net.finish_both()


def enclosed_a_worker_that_is_deleted_hands_its_trunk_groups_over_first(cluster, net):
    net.two_calls()
    before = {each["name"]: each["counters"].get("failovers") for each in net.whole()["trunk_groups"]}
    (leaving := net.seats()["east"]).delete()
    cluster.until("it to stop", lambda: leaving.gone)
    assert leaving.containers["ray"].hook_outcome == (0, f"{leaving.address} has no trunk group, and may stop\n")
    net.finish_both()
    assert {each["name"]: each["counters"].get("failovers") for each in net.whole()["trunk_groups"]} == before


def enclosed_a_spare_takes_over_without_rays_head_and_a_new_head_finds_the_actors_in_redis(cluster, release, net):
    net.at_ease()
    net.two_calls()
    head, workers = release.one("head"), release.processes("worker")
    east, before = net.pid("east"), net.epochs()
    cluster.network.cut(head.address)
    net.seats()["east"].containers["ray"].process(east).kill()
    caller_clears(net, 3, connect(net, 3, next(net.numbers)))
    after = net.epochs()
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, True, True, False]
    head.kill()
    net.at_ease()  # so Ray has started another spare
    assert (net.epochs(), release.processes("worker")) == (after, workers)
    net.finish_both()


def enclosed_a_supervisor_that_is_cut_off_is_replaced_and_yields(cluster, release, net):
    net.two_calls()
    epochs, old = net.epochs(), release.one("supervisor")
    cluster.network.cut(old.address)
    cluster.forget(old)
    new = cluster.until("another supervisor", lambda: [pod for pod in cluster.pods("supervisor") if pod is not old])[0]
    cluster.until("it to be ready", lambda: "ready: exchange" in new.output())
    cluster.network.mend(old.address)
    cluster.until("the old one to yield", lambda: "has taken the exchange over" in old.output())
    cluster.until("it to wait", lambda: f"already running on {net.store}, from {new.name}" in old.output())
    old.kill()
    assert (net.epochs(), new.containers["supervisor"].starts) == (epochs, 1)
    net.finish_both()


def enclosed_the_master_of_redis_steps_down_before_it_stops(cluster, net):
    def master():
        with suppress(redis.RedisError):
            return net.client.config_get("replica-announce-ip")["replica-announce-ip"].partition(".")[0]

    net.at_ease()
    net.two_calls()
    (leaving,) = (pod for pod in cluster.pods("redis") if pod.name == master())
    leaving.delete()
    cluster.until("it to stop", lambda: leaving.gone)
    cluster.until("another master", lambda: master() not in (None, leaving.name))
    net.at_ease()
    net.finish_both()
    assert master() != leaving.name


def enclosed_a_new_image_replaces_all_our_pods_and_loses_no_call(cluster, release, net):
    net.two_calls()
    (old_ray,), old = chart.of_kind(cluster.objects, "RayCluster"), cluster.pods()
    release.values["image"] = {"tag": "next"}
    release.upgrade()
    net.at_ease()
    assert {pod.component for pod in old if not pod.gone} == {"redis", "postgresql", "jaeger"}
    assert [pod.containers["ray"].hook_outcome[0] for pod in old if pod.component == "worker"] == [0, 0]
    net.reconnect("west", "east")
    net.finish_both()
    assert "555010003" in release.ask("cdr")

    keys = f"RAY{old_ray['metadata']['name']}@*"
    assert net.client.keys(keys)
    status, output = cluster.start("redis-cleanup", kuberay.clean_up(old_ray)).finish()
    assert (status, net.client.keys(keys)) == (0, []), output


def enclosed_no_pod_has_tried_to_reach_beyond_the_cluster(cluster):
    assert not cluster.network.outside()
