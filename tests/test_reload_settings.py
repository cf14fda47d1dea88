"""The settings in force on their way to actors and commands, and what `reload` says with no exchange running."""

import os
import pickle
import subprocess
import zlib

import pytest

from actors.edition import Edition, PackedRoutes, pack, unpack
from cluster import in_force
from cluster.launch import COMMAND, Launched
from tests.needs import EXCHANGE_FILES
from trunkline.config import from_mapping, load, running
from trunkline.lab.transit import transit_file


@pytest.mark.parametrize("file", EXCHANGE_FILES, ids=lambda file: file.name)
def test_settings_and_routes_come_back_as_they_were_packed(file):
    config = load(file).without_subscribers()
    assert [vars(route) for route in PackedRoutes.of(config.routes).unpack()] == list(map(vars, config.routes))
    draining = running.merge(config, config.model_copy(update={"trunk_groups": (), "links": (), "routes": ()}))
    assert running.remains(draining).groups
    assert unpack(pack(draining)) == draining


def test_only_settings_are_unpacked():
    with pytest.raises(pickle.UnpicklingError, match="getpid is no part of"):
        unpack(pack(os.getpid))


def test_the_stores_copy_has_no_password():
    content = transit_file({}, {})
    content["exchange"]["redis"] = "redis://:hunter2@127.0.0.1"
    content["links"].append({"name": "sip", "listen": "sip+udp://127.0.0.1:5060"})
    carrier = {"name": "carrier", "protocol": "sip", "peer": "127.0.0.1", "username": "paris", "password": "hunter2"}
    content["trunk_groups"].append(carrier)
    stored = zlib.decompress(in_force.stored_form(Edition.of(from_mapping(content), PackedRoutes()), "")["settings"])
    assert b"carrier" in stored and b"hunter2" not in stored


def test_reload_says_that_the_exchange_is_not_running(tmp_path):
    file = Launched(tmp_path, transit_file({}, {})).file
    done = subprocess.run([*COMMAND, "reload", "-c", file], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (
        1,
        "trunkline: exchange paris is not running; start it with `trunkline run`\n",
    )
