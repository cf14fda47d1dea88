"""Each pod has a wire to the node, which routes between them. So the node's rules see every packet, as a CNI's do."""

import os
import subprocess
from itertools import count
from pathlib import Path

from tests.chart import NAMESPACE, of_kind, port_number, selects

NODE, PODS, SERVICES = "192.0.2.1", "192.0.2", "198.51.100"
_HOSTS_SIZE = 16_000
_RULES = """
flush ruleset
table ip cluster {{
  set outside {{ type ipv4_addr; flags dynamic; }}
  chain leaving {{
    type filter hook prerouting priority -300
    ip daddr != {{ {pods}.0/24, {services}.0/24 }} add @outside {{ ip daddr }} drop
  }}
  chain services {{
    {translations}
  }}
  chain from_pods {{ type nat hook prerouting priority -100; jump services; }}
  chain from_node {{ type nat hook output priority -100; jump services; }}
  chain hairpins {{
    type nat hook postrouting priority 100
    {hairpins}
  }}
  chain policies {{
    type filter hook forward priority 0
    ct state established,related accept
    ip daddr {services}.0/24 reject
    {policies}
  }}
}}
"""


def _run(*command, text=""):
    done = subprocess.run(command, input=text, text=True, capture_output=True)
    assert not done.returncode, done.stderr
    return done.stdout


class Network:
    def __init__(self, folder):
        self.hosts, self._rules = folder / "hosts", ""
        self.hosts.touch()
        self._numbers, self._cluster_ips = count(2), {}
        self._outside = set()
        Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        # A Service's address needs a route until it is translated, and one with no endpoint leads nowhere.
        steps = "link add name nowhere up type bridge", f"address add {NODE}/32 dev nowhere"
        _run("ip", "-batch", "-", text="\n".join([*steps, f"route add {SERVICES}.0/24 dev nowhere"]))
        _run("ip", "route", "add", "blackhole", f"{PODS}.0/24")

    def attach(self, pid):
        """Gives the address of the pod whose network namespace this process has."""
        number = next(self._numbers)
        address, wire = f"{PODS}.{number}", f"pod{number}"
        here = f"link add {wire} up type veth peer name eth0 netns {pid}", f"route add {address} dev {wire} src {NODE}"
        there = "link set lo up", "link set eth0 up", f"address add {address}/32 dev eth0"
        there += (f"route add default via {NODE} dev eth0 onlink",)
        _run("ip", "-batch", "-", text=here[0])
        _run("nsenter", "-t", str(pid), "-n", "ip", "-batch", "-", text="\n".join(there))
        _run("ip", "-batch", "-", text=here[1])
        return address

    def cut(self, address, state="down"):
        wire = f"pod{address.rpartition('.')[2]}"
        steps = [f"link set {wire} {state}", *[f"route add {address} dev {wire} src {NODE}"] * (state == "up")]
        subprocess.run(["ip", "-batch", "-"], input="\n".join(steps), text=True, check=state == "up")

    def mend(self, address):
        self.cut(address, "up")

    def outside(self):
        """The addresses beyond the cluster to which any pod has tried to send. Nothing gets there."""
        listed = _run("nft", "list", "set", "ip", "cluster", "outside") if self._rules else ""
        self._outside.update(listed.partition("elements = {")[2].partition("}")[0].replace(",", " ").split())
        return self._outside

    def follow(self, objects, pods):
        names = [("127.0.0.1", "localhost"), *((pod.address, pod.name) for pod in pods)]
        translations = []
        for service in of_kind(objects, "Service"):
            name, spec = service["metadata"]["name"], service["spec"]
            chosen = [pod for pod in pods if selects({"matchLabels": spec["selector"]}, pod.labels)]
            chosen = [pod for pod in chosen if spec.get("publishNotReadyAddresses") or (pod.ready and not pod.leaving)]
            if spec.get("clusterIP") == "None":
                addresses = [pod.address for pod in chosen]
            else:
                addresses = [self._cluster_ips.setdefault(name, f"{SERVICES}.{len(self._cluster_ips) + 1}")]
                translations += (_translation(*addresses, port, chosen) for port in spec["ports"] if chosen)
            full = f"{name}.{NAMESPACE}.svc"
            names += ((address, f"{full}.cluster.local {full} {name}") for address in addresses)
        # In one write and at one size, since a resolver may be reading it.
        with self.hosts.open("r+b", buffering=0) as file:
            os.write(file.fileno(), "".join(f"{a} {b}\n" for a, b in names).ljust(_HOSTS_SIZE, "\n").encode())
        parts = {
            "translations": translations,
            "hairpins": [f"ip saddr {pod.address} ip daddr {pod.address} masquerade" for pod in pods],
            "policies": [rule for pod in pods for rule in _doors(pod, of_kind(objects, "NetworkPolicy"), pods)],
        }
        lines = {name: "\n".join(part) for name, part in parts.items()}
        if (rules := _RULES.format(pods=PODS, services=SERVICES, **lines)) != self._rules:
            self.outside()
            _run("nft", "-f", "-", text=rules)
            self._rules = rules


def _translation(address, port, pods):
    target = port_number(pods[0].spec, port.get("targetPort", port["port"]))
    choices = ", ".join(f"{at}: {pod.address}" for at, pod in enumerate(pods))
    match = f"ip daddr {address} {port.get('protocol', 'TCP').lower()} dport {port['port']}"
    return f"{match} dnat to numgen random mod {len(pods)} map {{ {choices} }} : {target}"


def _doors(pod, policies, pods):
    """Every pod is in one Kubernetes namespace, which has no labels."""
    policies = [each["spec"] for each in policies if selects(each["spec"]["podSelector"], pod.labels)]
    if not policies or pod.address == NODE:
        return
    for rule in (rule for policy in policies for rule in policy.get("ingress", ())):
        sources = []
        for peer in rule["from"]:
            if "ipBlock" in peer:
                sources += [peer["ipBlock"]["cidr"]] * (":" not in peer["ipBlock"]["cidr"])
            elif selects(peer.get("namespaceSelector", {}), {}):
                sources += (each.address for each in pods if selects(peer.get("podSelector", {}), each.labels))
        ports = [(each.get("protocol", "TCP"), port_number(pod.spec, each["port"])) for each in rule.get("ports", ())]
        for port in [f"{kind.lower()} dport {number}" for kind, number in ports if number] if ports else [""]:
            yield from (f"ip saddr {source} ip daddr {pod.address} {port} accept" for source in sources)
    yield f"ip saddr != {pod.address} ip daddr {pod.address} reject"
