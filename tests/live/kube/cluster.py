"""The controllers, which keep the pods as the objects ask, and what Helm does with a release."""

import secrets
import threading
import time
import traceback
from typing import NamedTuple

from cluster.launch import wait_for
from tests.chart import hook, of_kind
from tests.live.kube import kuberay
from tests.live.kube.image import Image
from tests.live.kube.network import Network
from tests.live.kube.pod import Pod


class Workload(NamedTuple):
    template: dict
    replicas: int
    #: RollingUpdate, Recreate, or StatefulSet.
    manner: str = "RollingUpdate"
    claims: tuple = ()


def _workloads(objects):
    for each in objects:
        name, spec = each["metadata"]["name"], each.get("spec", {})
        if each["kind"] == "Deployment":
            manner = spec.get("strategy", {}).get("type", "RollingUpdate")
            yield name, Workload(spec["template"], spec.get("replicas", 1), manner)
        elif each["kind"] == "StatefulSet":
            claims = tuple(claim["metadata"]["name"] for claim in spec.get("volumeClaimTemplates", ()))
            yield name, Workload(spec["template"], spec["replicas"], "StatefulSet", claims)
        elif each["kind"] == "RayCluster":
            yield f"{name}-head", Workload(kuberay.head(each), 1)
            for group in spec["workerGroupSpecs"]:
                yield f"{name}-{group['groupName']}-worker", Workload(kuberay.worker(each, group), group["replicas"])


class Cluster:
    def __init__(self, folder):
        self.folder, self.network = folder, Network(folder)
        self.image = Image(folder / "image", self.network.hosts)
        self.objects, self._wanted, self._owned = [], {}, {}
        self._lock, self._faults = threading.RLock(), []
        self.in_background(self._control)

    def in_background(self, work, *arguments):
        def guarded():
            try:
                work(*arguments)
            except BaseException:
                self._faults.append(traceback.format_exc())

        (thread := threading.Thread(target=guarded, daemon=True)).start()
        return thread

    def sound(self):
        assert not self._faults, self._faults[0]
        return True

    def until(self, what, condition, seconds=300):
        return wait_for(lambda: self.sound() and condition(), what, seconds)

    def pods(self, component=None):
        with self._lock:
            everyone = [pod for pods in self._owned.values() for pod in pods if not pod.gone]
        return [pod for pod in everyone if component in (None, pod.component)]

    def apply(self, objects):
        """As `helm install` or `helm upgrade`. A Secret that exists is kept, as the chart's `lookup` would see to."""
        with self._lock:
            kept = of_kind(self.objects, "Secret")
            objects = kept + [each for each in objects if not (kept and each["kind"] == "Secret")]
            self.objects = objects + [kuberay.head_service(each) for each in of_kind(objects, "RayCluster")]
            self._wanted = dict(_workloads(objects))
            for name, pods in self._owned.items():
                for pod in (pod for pod in pods if not pod.leaving and pod.status is None):
                    if name in self._wanted:
                        pod.refresh()
                    elif name:
                        pod.delete()

    def settle(self):
        def settled(name, workload):
            pods = [pod for pod in self._owned.get(name, ()) if not pod.gone]
            good = [pod for pod in pods if pod.ready and not pod.leaving and pod.template == workload.template]
            return len(good) == len(pods) == workload.replicas

        def whole():
            with self._lock:
                leaving = any(pod.leaving for pod in self.pods())
                return not leaving and all(settled(*each) for each in self._wanted.items()) and self._route()

        self.until("every pod to be ready", whole)

    def start(self, name, template):
        """A pod that no controller keeps."""
        with self._lock:
            return self._start("", name, template)

    def forget(self, pod):
        """As when its node is taken for dead, though it runs on."""
        with self._lock:
            next(pods for pods in self._owned.values() if pod in pods).remove(pod)
            self._owned.setdefault("", []).append(pod)

    def run_hook(self, kind):
        (item,) = (each for each in of_kind(self.objects, "Pod", "Job") if hook(each) == kind)
        return self.start(item["metadata"]["name"], item["spec"].get("template", item)).finish()

    def _start(self, owner, name, template, claims=()):
        pod = Pod(self, name, template, claims)
        self._owned.setdefault(owner, []).append(pod)
        self._route()
        pod.start()
        return pod

    def _route(self):
        self.network.follow(self.objects, self.pods())
        return True

    def _control(self):
        seen = None
        while True:
            time.sleep(0.1)
            with self._lock:
                for name, workload in self._wanted.items():
                    self._reconcile(name, workload)
                if seen != (now := [self.objects, *((pod, pod.ready, pod.leaving) for pod in self.pods())]):
                    seen = now
                    self._route()

    def _reconcile(self, name, workload):
        pods = [pod for pod in self._owned.get(name, ()) if not pod.gone]
        staying = [pod for pod in pods if not pod.leaving]
        new = [pod for pod in staying if pod.template == workload.template]
        old = [pod for pod in staying if pod not in new]
        if workload.manner == "StatefulSet":
            for missing in {f"{name}-{at}" for at in range(workload.replicas)} - {pod.name for pod in pods}:
                self._start(name, missing, workload.template, workload.claims)
            if old and len(staying) == workload.replicas and all(pod.ready for pod in pods):
                max(old, key=lambda pod: pod.name).delete()
            return
        if workload.manner == "RollingUpdate" or len(new) == len(pods):
            for _ in range(workload.replicas - len(new)):
                self._start(name, f"{name}-{secrets.token_hex(3)}"[-63:], workload.template)
        if workload.manner == "Recreate" or sum(pod.ready for pod in new) >= workload.replicas:
            for pod in old + new[workload.replicas :]:
                pod.delete()

    def report(self):
        """The end of every container's log, for a test that fails."""
        for log in sorted(self.folder.glob("pods/*/*.log")):
            print(f"--- {log.parent.name} {log.stem}", *log.read_text().splitlines()[-25:], sep="\n")
