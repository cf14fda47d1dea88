"""The ports that are chosen for an exchange and its peers."""

import socket

import pytest

from cluster import launch
from cluster.failure import Failure


def test_a_span_needs_all_its_ports_and_keeps_them(monkeypatch):
    first = launch.free_port(3)
    monkeypatch.setattr(launch, "PORTS", range(first, first + 3))
    monkeypatch.setattr(launch, "_handed_out", set())
    with socket.create_server(("127.0.0.1", first + 1)), pytest.raises(Failure, match="no port is free"):
        launch.free_port(2)
    assert launch.free_port(3) == first
    with pytest.raises(Failure, match="no port is free"):
        launch.free_port()
