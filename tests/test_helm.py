"""What Helm renders of the chart. `tests/live/test_helm.py` runs it."""

import base64
import json
import os
import re
import shutil
import subprocess
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files as package_files

import jsonschema
import pytest
import yaml

from cluster.launch import COMMAND
from tests import chart, needs
from tests.chart import data, named, of_kind, port_number, selects
from trunkline.config import load
from trunkline.config.model import SERVICES

pytestmark = needs.tool("helm")

NAME = "paris-trunkline"
EXAMPLES = {"default": None, "minimal": "minimal", "production": "production"}
#: The oldest that Chart.yaml allows, and a recent one.
KUBERNETES = "1.27.0", "1.35.0"
SECRETS = "token", "read-only-token", "services-token", "ray-token", "redis-password", "database-password"
OUTSIDE = {
    "redis": {"external": {"url": "redis://:$(REDIS_PASSWORD)@store.example.net/0", "rayAddress": "store:6379"}},
    "load": {"enabled": True},
    "secrets": {"mounted": ["certificates"]},
}


@cache
def rendered(which):
    """With the Secrets that those values leave to the user."""
    objects = chart.render(values=OUTSIDE) if which == "outside" else chart.render(EXAMPLES[which])
    content = {key: base64.b64encode(f"{key}-of-the-users-own-making".encode()).decode() for key in SECRETS}
    theirs = {"production": "paris-secrets", "outside": "certificates"}.get(which)
    secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": theirs}, "data": content}
    return objects + [secret] * bool(theirs)


@pytest.fixture(params=[*EXAMPLES, "outside"])
def objects(request):
    return rendered(request.param)


def templates(objects):
    """Of every pod, by the name of what makes it."""
    found = {}
    for each in objects:
        name, spec = each["metadata"]["name"], each.get("spec", {})
        if each["kind"] == "RayCluster":
            found |= {"head": spec["headGroupSpec"]["template"], "worker": spec["workerGroupSpecs"][0]["template"]}
        elif "template" in spec or each["kind"] == "Pod":
            found[name.removeprefix(f"{NAME}-")] = spec.get("template", each)
    return found


@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
def test_it_passes_the_strict_lint(example):
    assert "0 chart(s) failed" in chart.helm("lint", "--strict", example=example)


@cache
def kubernetes_schema(version, api, kind):
    """kubernetes-validate's, read once: its own `validate` reads a megabyte for each object."""
    from referencing import Registry, Resource

    folder = package_files("kubernetes_validate") / f"kubernetes-json-schema/v{version}-local-strict"
    if not kind:
        return Resource.from_contents(json.loads((folder / "_definitions.json").read_text())) @ Registry()
    group = re.sub("([.].*)?/", "-", api)
    schema = json.loads((folder / f"{kind.lower()}-{group}.json").read_text())
    return jsonschema.Draft202012Validator(schema, registry=kubernetes_schema(version, "", "").crawl())


@pytest.mark.parametrize("version", KUBERNETES)
def test_every_object_and_pod_meets_the_kubernetes_schemas(version):
    pytest.importorskip("kubernetes_validate", reason="needs `make tools`")
    everything = {json.dumps(each): each for which in (*EXAMPLES, "outside") for each in rendered(which)}.values()
    custom = of_kind(everything, "RayCluster", "ServiceMonitor", "PrometheusRule")
    pods = [{"apiVersion": "v1", "kind": "Pod", **each} for one in custom for each in templates([one]).values()]
    for each in [*(each for each in everything if each not in custom), *pods]:
        kubernetes_schema(version, each["apiVersion"], each["kind"]).validate(each)
    assert not kubernetes_schema(version, "v1", "Pod").is_valid(pods[0] | {"spec": pods[0]["spec"] | {"hostNet": True}})


def closed(schema):
    """The API server drops a field that the schema does not name, so here that is an error."""
    if isinstance(schema, dict):
        rest = {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
        return rest | {key: closed(value) for key, value in schema.items()}
    return schema


def test_the_ray_cluster_meets_kuberays_schema():
    definition = yaml.load(needs.shared("kuberay/ray.io_rayclusters.yaml").read_text(), yaml.CSafeLoader)["spec"]
    schemas = {f"{definition['group']}/{each['name']}": each["schema"] for each in definition["versions"]}
    for which in (*EXAMPLES, "outside"):
        (cluster,) = of_kind(rendered(which), "RayCluster")
        validator = jsonschema.Draft4Validator(closed(schemas[cluster["apiVersion"]]["openAPIV3Schema"]))
        validator.validate(cluster)
    assert not validator.is_valid(cluster | {"spec": cluster["spec"] | {"faultTolerance": True}})


def exchange_file(objects, folder):
    """As the check before an upgrade has it, but under `folder`. It gives the file and the environment."""
    spec = templates(objects)["check"]["spec"]
    (container,), volumes = spec["containers"], {each["name"]: each for each in spec["volumes"]}
    for mount in container["volumeMounts"]:
        (place := folder / mount["mountPath"][1:]).mkdir(parents=True)
        for name, text in (
            {} if "emptyDir" in (each := volumes[mount["name"]]) else chart.files(each, objects)
        ).items():
            (place / name).write_text(re.sub(": (?=/(run|var)/)", f": {folder}", text))
    return folder / container["args"][-1][1:], chart.environment(container, objects, {"status.podIP": "192.0.2.2"})


@pytest.mark.parametrize("which", [*EXAMPLES, "outside"])
def test_trunkline_finds_no_mistake_in_the_exchange_file(which, tmp_path):
    objects = rendered(which)
    assert data(objects, "ConfigMap", f"{NAME}-check") == data(objects, "ConfigMap", f"{NAME}-exchange")
    file, variables = exchange_file(objects, tmp_path)
    done = subprocess.run([*COMMAND, "check", file], env=os.environ | variables, capture_output=True, text=True)
    assert (done.returncode, done.stdout[:12]) == (0, "ok: exchange"), done.stderr
    assert all(" in clear; " in warning for warning in done.stderr.splitlines())  # docs/deployment.md says so


def test_what_helms_yaml_reads_otherwise_still_means_the_same(tmp_path, monkeypatch):
    """Helm reads `off` and `no` as false, and large numbers as floats."""
    config = chart.defaults()["config"]
    config["links"][0] |= {"heartbeat": False, "routing_context": 4_000_000_000}
    config["routes"].append({"prefix": "0089", "length": "4-15", "via": ["east"]})
    file, variables = exchange_file(chart.render(values={"config": config}), tmp_path)
    monkeypatch.setenv("TRUNKLINE_REDIS", variables["TRUNKLINE_REDIS"])
    found = load(file)
    assert not found.link("west").heartbeat
    assert (found.link("west").routing_context, found.routes[-1].prefix) == (4_000_000_000, "0089")


def test_every_container_is_bounded_unprivileged_and_has_what_it_mounts(objects):
    for name, template in templates(objects).items():
        spec = template["spec"]
        assert (spec["securityContext"]["runAsNonRoot"], spec["automountServiceAccountToken"]) == (True, False)
        volumes = {each["name"]: each for each in spec["volumes"]}
        assert all(chart.files(each, objects) for each in volumes.values() if "emptyDir" not in each)
        for container in spec["containers"]:
            chart.environment(container, objects, {"status.podIP": "", "metadata.name": ""})
            assert {each["name"] for each in container["volumeMounts"]} <= {*volumes, "data"}, name
            assert container["resources"]["requests"].keys() == {"cpu", "memory"}, name
            assert "memory" in container["resources"]["limits"], name
            rights = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}
            assert container["securityContext"] == rights | {"readOnlyRootFilesystem": True}


def test_every_selector_and_port_finds_its_pods(objects):
    pods = list(templates(objects).values())
    for each in of_kind(objects, "Service", "PodDisruptionBudget", "Deployment", "StatefulSet"):
        selector, name = each["spec"]["selector"], each["metadata"]["name"]
        if "statefulset.kubernetes.io/pod-name" in selector:
            continue
        selector = {"matchLabels": selector} if each["kind"] == "Service" else selector
        chosen = [pod for pod in pods if selects(selector, pod["metadata"]["labels"])]
        assert len(chosen) == 1 or (chosen and name == f"{NAME}-link"), name
        opened = {one["containerPort"] for c in chosen[0]["spec"]["containers"] for one in c.get("ports", ())}
        assert {port["port"] for port in each["spec"].get("ports", ())} <= opened, name
    for monitor in of_kind(objects, "ServiceMonitor"):
        services = of_kind(objects, "Service")
        (web,) = (each for each in services if selects(monitor["spec"]["selector"], each["metadata"]["labels"]))
        assert monitor["spec"]["endpoints"][0]["port"] == web["spec"]["ports"][0]["name"]


def test_production_has_its_options():
    objects = rendered("production")
    links = {name[5:]: each for name, each in templates(objects).items() if name.startswith("link-")}
    kinds = {name: each["spec"]["containers"][0]["ports"][0]["protocol"] for name, each in links.items()}
    assert kinds == dict.fromkeys(links, "UDP") | {"carrier-a": "SCTP", "carrier-b": "SCTP"}
    assert links["carrier-a"]["spec"]["hostNetwork"]
    assert "203.0.113.5" in links["abroad"]["metadata"]["annotations"]["k8s.v1.cni.cncf.io/networks"]
    assert named(objects, "Service", f"{NAME}-edge-sip")["spec"]["externalTrafficPolicy"] == "Local"
    for name in SERVICES:
        spec = named(objects, "Deployment", f"{NAME}-{name}")["spec"]
        assert named(objects, "HorizontalPodAutoscaler", f"{NAME}-{name}")
        assert "replicas" not in spec
        probe = (pod := spec["template"]["spec"])["containers"][0]["readinessProbe"]
        assert probe["grpc"]["port"] == port_number(pod, "grpc")
    monitoring = chart.CHART / "monitoring"
    assert named(objects, "PrometheusRule", NAME)["spec"] == yaml.safe_load((monitoring / "alerts.yaml").read_text())
    (dashboard,) = data(objects, "ConfigMap", f"{NAME}-dashboard").values()
    assert json.loads(dashboard) == json.loads((monitoring / "dashboard.json").read_text())
    (rule,) = named(objects, "Ingress", f"{NAME}-web")["spec"]["rules"]
    assert rule["host"] in data(objects, "ConfigMap", f"{NAME}-exchange")["exchange.yaml"]
    assert "postgresql" not in templates(objects)
    assert "redis" not in templates(rendered("outside"))


def changed_pods(values):
    before, after = templates(rendered("default")), templates(objects := chart.render(values=values))
    (old,), (new,) = of_kind(rendered("default"), "RayCluster"), of_kind(objects, "RayCluster")
    another_ray = {"ray"} if old["metadata"]["name"] != new["metadata"]["name"] else set()
    return another_ray | {name for name in before if before[name] != after[name]}


def test_routes_groups_and_replicas_restart_nothing():
    config = chart.defaults()["config"]
    config["routes"].append({"prefix": "6", "length": 9, "via": ["north"]})
    config["trunk_groups"].append({"name": "north", "protocol": "isup", "point_code": 500, "cics": "33-63"})
    config["subscribers"] = [{"number": "355500001"}]
    assert changed_pods({"config": config}) == set()
    assert changed_pods({"ray": {"workers": {"replicas": 5}}}) == {"supervisor"}


def test_a_change_to_rays_pods_makes_another_cluster_since_kuberay_rolls_none():
    assert changed_pods({"ray": {"workers": {"resources": {"requests": {"cpu": "2"}}}}}) == {
        "ray",
        "worker",
        "supervisor",
    }


def test_the_longest_names_are_short_enough():
    link = {"name": "a" * 16, "listen": "tcp://0.0.0.0:2905", "point_codes": [500, 2000]}
    objects = chart.render(values={"config": {"links": [link]}}, release="9.a-" + "b" * 49)
    most = {"StatefulSet": 52, "RayCluster": 53}
    for each in objects:
        assert re.fullmatch("[a-z][-a-z0-9]*[a-z0-9]", name := each["metadata"]["name"])
        assert len(name) <= most.get(each["kind"], 63)


def one_link(address, **settings):
    links = {"config": {"links": [{"name": "west", "listen": address}]}}
    return links | {"links": {"byName": {"west": settings}}}


MISTAKES = {
    "additional properties 'worker' not allowed": {"ray": {"worker": {}}},
    "'/redis/replicas'": {"redis": {"replicas": 2}},
    "'/config/routes/0/prefix': got number, want string": {"config": {"routes": [{"prefix": 36}]}},
    "'/postgresql/external/url'": {"postgresql": {"external": {"url": "postgresql://me:secret@db/trunkline"}}},
    "config.exchange.redis: the chart sets this": {"config": {"exchange": {"redis": "redis://elsewhere"}}},
    "redis.external.rayAddress is needed": {"redis": {"external": {"url": "redis://elsewhere"}}},
    "links.byName.north: config.links has no such link": {"links": {"byName": {"north": {}}}},
    "listen on 0.0.0.0": one_link("tcp://127.0.0.1:2905"),
    "networkPolicy.nodeCIDRs must let": one_link("tcp://0.0.0.0:2905", hostNetwork=True),
    "which NAT breaks": one_link("sctp://0.0.0.0:2905", expose={"type": "NodePort"}),
    "RTP has two for each circuit": one_link("rtp://0.0.0.0:20000", expose={"type": "NodePort"}),
    "ingress.host is needed": {"ingress": {"enabled": True}},
    "has no SS7 group north": {"load": {"enabled": True, "play": ["north"]}},
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_in_the_values_is_named(words):
    with pytest.raises(chart.Refused, match=re.escape(words)):
        chart.render(values=MISTAKES[words])


def test_secrets_differ_between_installs_and_are_kept_across_upgrades(tmp_path):
    """Helm's `lookup` asks a stand-in for the API server, which has an earlier release's Secret without one key."""
    earlier, other = (named(rendered(which), "Secret", NAME) for which in ("default", "minimal"))
    assert not set(earlier["data"].values()) & set(other["data"].values())
    kept = {key: value for key, value in earlier["data"].items() if key != "ray-token"}
    owner = {"meta.helm.sh/release-name": chart.RELEASE, "meta.helm.sh/release-namespace": chart.NAMESPACE}
    installed = earlier | {"data": kept, "metadata": earlier["metadata"] | {"annotations": owner}}
    kinds = {"name": "secrets", "namespaced": True, "kind": "Secret", "verbs": ["get"]}
    pages = {
        "/version": {"major": "1", "minor": "35", "gitVersion": "v1.35.0"},
        "/api": {"kind": "APIVersions", "versions": ["v1"]},
        "/apis": {"kind": "APIGroupList", "groups": []},
        "/api/v1": {"kind": "APIResourceList", "groupVersion": "v1", "resources": [kinds]},
        f"/api/v1/namespaces/{chart.NAMESPACE}/secrets/{NAME}": installed,
    }

    alone = shutil.copytree(chart.CHART, tmp_path / "chart")  # since Helm looks up every kind that it renders
    for template in (alone / "templates").iterdir():
        if template.suffix != ".tpl" and template.name != "secret.yaml":
            template.unlink()

    class Api(BaseHTTPRequestHandler):
        def do_GET(self):
            page = pages.get(self.path.partition("?")[0])
            self.send_response(200 if page else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(page).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Api) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        where = "--kube-apiserver", f"http://127.0.0.1:{server.server_port}", "--disable-openapi-validation"
        text = chart.helm("template", chart.RELEASE, "--dry-run=server", *where, folder=alone, cwd=tmp_path)
        server.shutdown()
    found = yaml.safe_load(text)["data"]
    assert found.keys() == set(SECRETS)
    assert found.items() > kept.items()


def test_the_notes_name_what_is_there():
    notes = chart.helm("install", chart.RELEASE, "--dry-run=client", example="production").partition("\nNOTES:")[2]
    mentioned = re.findall(r"(deployment|service)/(\S+)", notes)
    assert len(mentioned) == 5
    for kind, name in mentioned:
        named(rendered("production"), kind.title(), name)
    assert "helm -n voice test paris" in notes
    assert "carrier-a listens on sctp://192.0.2.11:2905, on its node's network" in notes
