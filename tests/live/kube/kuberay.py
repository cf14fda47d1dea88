"""What the KubeRay operator makes of a RayCluster, by its `common/pod.go` and `raycluster_controller.go`."""

from copy import deepcopy

from tests.chart import NAMESPACE

_SHELL = ["/bin/bash", "-lc", "--"]
_OCTETS = {"Mi": 1 << 20, "Gi": 1 << 30}
_CLEAN_UP = """python -c '
import os, sys
from ray._private.gcs_utils import cleanup_redis_storage
host, port = os.environ["RAY_REDIS_ADDRESS"].split(":")
secret, namespace = os.environ["REDIS_PASSWORD"], os.environ["RAY_external_storage_namespace"]
sys.exit(not cleanup_redis_storage(host, int(port), secret, False, namespace))'"""


def _flags(parameters):
    for name, value in sorted(parameters.items()):
        if value not in ("true", "false") or name in ("log-color", "include-dashboard"):
            yield f"--{name}={value}"
        elif value == "true":
            yield f"--{name}"


def _template(cluster, group, role, parameters, variables):
    template, name = deepcopy(group["template"]), cluster["metadata"]["name"]
    template["metadata"]["labels"] |= {"ray.io/cluster": name, "ray.io/node-type": role}
    container = template["spec"]["containers"][0]
    # Otherwise it would add probes that need Ray's dashboard, and put its command after ours.
    assert {"livenessProbe", "readinessProbe"} <= container.keys()
    assert not {"command", "args"} & container.keys()
    memory = container["resources"]["limits"]["memory"]
    usual = {"metrics-export-port": "8080", "dashboard-agent-listen-port": "52365"}
    usual["memory"] = str(int(memory[:-2]) * _OCTETS[memory[-2:]])
    flags = _flags(usual | parameters | group["rayStartParams"] | {"block": "true"})
    start = " ".join(["ray start", *["--head"] * (role == "head"), *flags])
    container |= {"command": _SHELL, "args": [f"ulimit -n 65536; {start}"]}
    variables |= {"RAY_CLUSTER_NAME": name, "RAY_PORT": "6379", "RAY_USAGE_STATS_KUBERAY_IN_USE": "1"}
    given = {each["name"] for each in container["env"]}
    container["env"] += ({"name": key, "value": value} for key, value in variables.items() if key not in given)
    container["volumeMounts"].append({"name": "shared-mem", "mountPath": "/dev/shm"})
    template["spec"]["volumes"].append({"name": "shared-mem", "emptyDir": {"medium": "Memory"}})
    return template


def head(cluster):
    tolerance = cluster["spec"]["gcsFaultToleranceOptions"]
    variables = {"RAY_ADDRESS": "127.0.0.1:6379", "RAY_REDIS_ADDRESS": tolerance["redisAddress"]}
    variables["RAY_external_storage_namespace"] = cluster["metadata"]["name"]  # the operator takes the object's UID
    parameters = {"dashboard-host": "0.0.0.0", "redis-password": "$REDIS_PASSWORD"}
    template = _template(cluster, cluster["spec"]["headGroupSpec"], "head", parameters, variables)
    template["spec"]["containers"][0]["env"].append({"name": "REDIS_PASSWORD", **tolerance["redisPassword"]})
    return template


def worker(cluster, group):
    host = f"{head_service(cluster)['metadata']['name']}.{NAMESPACE}.svc.cluster.local"
    variables = {"RAY_ADDRESS": f"{host}:6379", "FQ_RAY_IP": host, "RAY_gcs_rpc_server_reconnect_timeout_s": "600"}
    template = _template(cluster, group, "worker", {"address": f"{host}:6379"}, variables)
    container = template["spec"]["containers"][0]
    # The operator's loop has only the health check. Each try of that costs a second of CPU.
    wait = f"until : </dev/tcp/{host}/6379 && ray health-check --address {host}:6379; do sleep 0.5; done 2>/dev/null"
    same = {key: container[key] for key in ("image", "env", "volumeMounts", "securityContext")}
    template["spec"]["initContainers"] = [{"name": "wait-gcs-ready", "command": _SHELL, "args": [wait], **same}]
    return template


def head_service(cluster):
    name = cluster["metadata"]["name"]
    selector = {"ray.io/cluster": name, "ray.io/node-type": "head"}
    spec = {"clusterIP": "None", "publishNotReadyAddresses": True, "selector": selector}
    return {"kind": "Service", "metadata": {"name": f"{name}-head-svc"}, "spec": spec}


def clean_up(cluster):
    """The Job that takes a deleted cluster's keys out of Redis."""
    template = head(cluster)
    template["metadata"]["labels"]["ray.io/node-type"] = "redis-cleanup"
    template["spec"]["restartPolicy"] = "Never"
    template["spec"]["containers"][0] |= {"args": [_CLEAN_UP], "livenessProbe": None, "readinessProbe": None}
    return template
