"""The kubelet. A container has its pod's network, its own mounts and processes, a read-only root and no rights."""

import re
import secrets
import shlex
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import grpc
import psutil
from grpc_health.v1 import health_pb2, health_pb2_grpc

from cluster.launch import wait_for
from tests.chart import COMPONENT, environment, expand, files, port_number
from tests.live.kube import image
from tests.live.kube.network import NODE

#: Each probe may take this long, whatever its own timeout, since the machine may be slow.
_PROBE_PATIENCE = 30


def _project(folder, content):
    """As the kubelet does: each file is a link through `..data`, which is swapped."""
    if {file.name: file.read_text() for file in folder.glob("..data/*")} != content:
        (version := folder / f"..{secrets.token_hex(4)}").mkdir()
        for name, text in content.items():
            (version / name).write_text(text)
            with suppress(FileExistsError):
                (folder / name).symlink_to(f"..data/{name}")
        (folder / "..next").symlink_to(version.name)
        (folder / "..next").replace(folder / "..data")


def _innermost(pid, names):
    """The process that a chain of wrappers has forked, once it has become none of them."""
    with suppress(psutil.Error, IndexError):
        process = psutil.Process(pid)
        while process.name() in names:
            process = process.children()[0]
        return process
    return None


class Container:
    def __init__(self, pod, spec):
        self.pod, self.spec, self.name = pod, spec, spec["name"]
        self.log = pod.folder / f"{self.name}.log"
        self.ready, self.starts, self._wrapper = False, 0, None
        entry_point, variables, folder = image.settings(spec["image"])
        own = environment(spec, pod.cluster.objects, {"status.podIP": pod.address, "metadata.name": pod.name})
        self.variables, self._folder = variables | own, spec.get("workingDir", folder)
        self._command = [expand(word, own) for word in [*spec.get("command", entry_point), *spec.get("args", ())]]
        if any("ray start" in word for word in self._command):  # or it would look for a cloud
            assert self.variables["RAY_USAGE_STATS_ENABLED"] == "0"
            assert pod.cluster.image.path(f"{self.variables['HOME']}/ray_bootstrap_config.yaml").read_text() == "{}\n"

    def _launch(self, command, **options):
        pod, root = self.pod, self.pod.cluster.image
        steps = [("mount", "-t", "proc", "proc", root.path("/proc"))]
        if all(each["mountPath"] != "/dev/shm" for each in self.spec.get("volumeMounts", ())):
            steps.append(("mount", "-t", "tmpfs", "shm", root.path("/dev/shm")))
        for each in self.spec.get("volumeMounts", ()):
            root.make(each["mountPath"])
            mode = "ro" if each.get("readOnly") else "rw"
            steps.append(("mount", "--bind", "-o", mode, pod.volumes[each["name"]], root.path(each["mountPath"])))
        assert self.spec["securityContext"]["readOnlyRootFilesystem"]
        steps = [("mount", "--rbind", root.root, root.root), ("mount", "-o", "remount,bind,ro", root.root), *steps]
        context = pod.spec["securityContext"]
        user = f"--map-user={context['runAsUser']}", f"--map-group={context['runAsGroup']}"
        steps.append(("exec", "unshare", *user, f"--root={root.root}", f"--wd={self._folder}", *command))
        script = "\n".join(shlex.join(map(str, step)) for step in steps)
        shared = pod.spec.get("shareProcessNamespace")
        enter = ["nsenter", "-t", str(pod.sandbox.pid), "--net", "--uts", *["--pid"] * bool(shared)]
        apart = ["unshare", "--mount", *(() if shared else ("--pid", "--kill-child"))]
        return subprocess.Popen([*enter, *apart, "sh", "-ec", script], env=self.variables, **options)

    def execute(self, *command):
        """As `kubectl exec`, except that it does not see the container's processes."""
        with self._launch(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            output = process.communicate()[0]
        return process.returncode, output

    def run(self):
        """To its end. It is ready from its first good probe."""
        with self.log.open("a") as log:
            self._wrapper = self._launch(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self.starts += 1
        while self._wrapper.poll() is None and not self.ready:
            time.sleep(0.5)
            self.ready = self.passes("readinessProbe")
        status, self.ready = self._wrapper.wait(), False
        return status

    def passes(self, kind):
        if not (probe := self.spec.get(kind)):
            return True
        if "exec" in probe:
            return self.execute(*probe["exec"]["command"])[0] == 0
        (how,) = probe.keys() & {"tcpSocket", "httpGet", "grpc"}
        host, port = self.pod.address, port_number(self.pod.spec, probe[how]["port"])
        try:
            socket.create_connection((host, port), _PROBE_PATIENCE).close()
            if how == "httpGet":
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                direct.open(f"http://{host}:{port}{probe[how]['path']}", timeout=_PROBE_PATIENCE).close()
            elif how == "grpc":
                request = health_pb2.HealthCheckRequest(service=probe[how].get("service"))
                with grpc.insecure_channel(f"{host}:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
                    answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=_PROBE_PATIENCE)
                return answer.status == answer.SERVING
        except (OSError, grpc.RpcError):
            return False
        return True

    def process(self, pid):
        """By its number inside the container."""
        family = psutil.Process(self._wrapper.pid).children(recursive=True)
        inside = re.compile(rf"^NSpid:.*\d\t{pid}$", re.MULTILINE)
        return next(each for each in family if inside.search(Path(f"/proc/{each.pid}/status").read_text()))

    def signal(self, number):
        if self._wrapper and (first := _innermost(self._wrapper.pid, ("nsenter", "unshare"))):
            with suppress(psutil.NoSuchProcess):
                first.send_signal(number)

    def stop(self):
        """With SIGTERM after its hook, and no limit: a container that would need SIGKILL hangs its test."""
        if stopping := self.spec.get("lifecycle", {}).get("preStop"):
            self.hook_outcome = self.execute(*stopping["exec"]["command"])
        self.pod.ending.add(self)
        while self._wrapper and self._wrapper.poll() is None:
            self.signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self._wrapper.wait(self.pod.spec.get("terminationGracePeriodSeconds", 30) * 10)


class Pod:
    def __init__(self, cluster, name, template, claims=()):
        self.cluster, self.name, self.template, self.spec = cluster, name, template, template["spec"]
        self.labels = template["metadata"]["labels"] | {"statefulset.kubernetes.io/pod-name": name}
        self.component, self.leaving, self.gone, self.status = self.labels.get(COMPONENT), False, False, None
        self.ending = set()
        self.folder = cluster.folder / "pods" / f"{name}.{secrets.token_hex(2)}"
        self.volumes = {each["name"]: self.folder / each["name"] for each in self.spec.get("volumes", ())}
        self.volumes |= {claim: cluster.folder / "claims" / f"{claim}-{name}" for claim in claims}
        for folder in (self.folder, *self.volumes.values()):
            folder.mkdir(parents=True, exist_ok=True)
        self.refresh()
        own_network = not self.spec.get("hostNetwork")
        apart = "unshare", "--uts", "--pid", "--kill-child", *["--net"] * own_network
        pause = f"echo {name} >/proc/sys/kernel/hostname; echo; exec sleep infinity"
        self._pause = subprocess.Popen([*apart, "sh", "-ec", pause], stdout=subprocess.PIPE)
        with self._pause.stdout as started:
            assert started.readline()
        self.sandbox = psutil.Process(self._pause.pid).children()[0]
        self.address = cluster.network.attach(self.sandbox.pid) if own_network else NODE
        self._first = [Container(self, each) for each in self.spec.get("initContainers", ())]
        ours = (each for each in self.spec["containers"] if "jaeger" not in each["image"])  # it is not to be had
        self.containers = {each["name"]: Container(self, each) for each in ours}

    @property
    def ready(self):
        return all(each.ready for each in self.containers.values())

    def refresh(self):
        for volume in self.spec.get("volumes", ()):
            if "emptyDir" not in volume:
                _project(self.volumes[volume["name"]], files(volume, self.cluster.objects))

    def start(self):
        self.cluster.in_background(self._start)

    def _start(self):
        for container in self._first:
            assert container.run() == 0 or self.leaving, container.log.read_text()
        for container in self.containers.values():
            self.cluster.in_background(self._keep, container)

    def _keep(self, container):
        while not (self.gone or container in self.ending):
            status = container.run()
            if self.spec.get("restartPolicy") == "Never":
                self.status = status
                return
            time.sleep(0.5)

    def delete(self):
        """It returns at once."""
        self.leaving = True
        self.cluster.in_background(self._stop)

    def _stop(self):
        for thread in [self.cluster.in_background(each.stop) for each in self.containers.values()]:
            thread.join()
        self.kill()

    def kill(self):
        """As when its machine is lost: first its wire goes, so that nobody is told."""
        self.leaving = True
        self.ending.update(self.containers.values())
        if self.address != NODE:
            self.cluster.network.cut(self.address)
        for container in (*self._first, *self.containers.values()):
            container.signal(signal.SIGKILL)
        with suppress(psutil.NoSuchProcess):
            self.sandbox.kill()
        self._pause.wait()
        self.gone = True

    def output(self):
        return "".join(each.log.read_text() for each in self.containers.values() if each.log.exists())

    def finish(self):
        """For one that does not restart: its exit status and its output."""
        wait_for(lambda: self.cluster.sound() and self.status is not None, f"pod {self.name} to end", 300)
        self.kill()
        return self.status, self.output()
