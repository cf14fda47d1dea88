"""The commands of compose.yaml, run together in one network namespace. A collector of ours stands for Jaeger."""

import json
import subprocess
from pathlib import Path

import yaml

from cluster.launch import COMMAND, wait_for
from tests import needs
from tests.live.enclosure import check_enclosed, run_enclosed
from tests.peers.collector import Collector

SERVICES = yaml.safe_load((needs.ROOT / "compose.yaml").read_text())["services"]


def command(service):
    """With the project's folder in the place where the container has it."""
    source, target, _ = SERVICES[service]["volumes"][0].split(":")
    return [*COMMAND, *(word.replace(target, str(needs.ROOT / source)) for word in SERVICES[service]["command"])]


@needs.network_namespace()
@needs.program("ip", "iproute2")
@needs.program("wget", "wget")
def test_the_compose_file(tmp_path):
    run_enclosed(__file__, tmp_path)


def enclosed_traffic_crosses_the_exchange_and_its_traces_reach_jaegers_address(tmp_path):
    check_enclosed()
    # The exchange is not at 127.0.0.1, so it must listen where another container can reach it.
    (tmp_path / "hosts").write_text("127.0.0.1 localhost jaeger\n127.0.0.2 exchange\n")
    subprocess.run(["mount", "--bind", tmp_path / "hosts", "/etc/hosts"], check=True)
    state = Path(SERVICES["exchange"]["volumes"][1].split(":")[1])
    subprocess.run(["mount", "-t", "tmpfs", "state", state.parent], check=True)

    jaeger, (_, *probe) = Collector(), SERVICES["exchange"]["healthcheck"]["test"]
    jaeger.port = 4317
    with jaeger.serve_grpc(), subprocess.Popen(command("exchange")) as exchange:
        try:
            wait_for(lambda: not subprocess.run(probe).returncode, "its health", 180)
            briefly = "--count", "4", "--rate", "20", "--hold", "10ms", "--ring", "10ms", "--seed", "1", "--json"
            traffic = subprocess.run([*command("traffic"), *briefly], stdout=subprocess.PIPE, check=True)
            assert json.loads(traffic.stdout)["outcomes"]["answered"]
            wait_for(lambda: len(jaeger.traces) >= 4, "a trace of each call", 60)
            assert (state / "token").read_text().strip()
        finally:
            exchange.terminate()
    assert exchange.returncode == 0
