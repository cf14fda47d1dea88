"""The two forms of the log."""

import json
import os
import subprocess
import sys

import pytest

from actors import log as actor_log
from cluster.launch import COMMAND
from trunkline import logs

FORGED = "x\n2001-09-09 01:46:40,000 ALARM   forged\r\x1b[2J\x9b\u2028\u202e é"
SPEAKER = """
import sys, threading
from trunkline import logs
logs.start(as_json=sys.argv[1] == "json", level=logs.LEVELS[sys.argv[2]])
logs.relay(30, "link west", "malformed", sys.argv[3])
logs.clear_alarm("store_away", "back")
threading.Thread(target=lambda: 1 / 0).start()
"""


def spoken(form, level="info"):
    done = subprocess.run([sys.executable, "-X", "utf8", "-c", SPEAKER, form, level, FORGED], capture_output=True)
    return done.stderr.decode().split("\n")[:-1]


def test_in_text_nothing_from_outside_starts_a_line_or_reaches_the_terminal():
    lines = spoken("text")
    assert all(line.isprintable() for line in lines)
    assert [line[24:] for line in lines if not line.startswith("    | ")] == [
        *("WARNING link west: x", "INFO    back", "ALARM   an internal fault")
    ]
    assert lines[1].endswith(r"forged\r\x1b[2J\x9b\u2028\u202e é")


def test_in_json_each_record_is_one_line_with_its_traceback():
    odd, fault = map(json.loads, spoken("json", "warning"))
    assert odd.pop("time").endswith("Z")
    assert odd == {"level": "WARNING", "source": "link west", "kind": "malformed", "message": FORGED}
    assert fault["message"].endswith("ZeroDivisionError: division by zero") and "Traceback" in fault["message"]
    assert logs.from_child(json.dumps(fault)) == ("uncaught", fault["message"])


@pytest.mark.parametrize("line", ["plain words", "[1]", "7", '{"kind": "x"}'])
def test_what_a_child_prints_by_itself_is_taken_as_text(line):
    assert logs.from_child(line) == ("log", line)


def test_a_line_from_the_store_has_a_source_and_a_kind():
    assert actor_log.parse(b"40/faults trunk group a: CIC 1: x") == (40, "trunk group a", "faults", "CIC 1: x")
    assert actor_log.parse(b"20 operator: ann blocks") == (20, "operator", "action", "ann blocks")
    assert actor_log.parse(b"\xff nonsense") == (30, "store", "log", "nonsense")


@pytest.mark.parametrize(
    ("words", "variable", "source"),
    [
        (("run", "missing.yaml", "--log-format", "json"), "text", "exchange"),
        (("serve", "cug", "--listen", "nowhere"), "json", "server cug"),
    ],
)
def test_why_a_command_ends_is_json_too(tmp_path, words, variable, source):
    environment = os.environ | {"TRUNKLINE_LOG_FORMAT": variable}
    done = subprocess.run([*COMMAND, *words], cwd=tmp_path, env=environment, capture_output=True)
    record = json.loads(done.stderr)
    assert (done.returncode, record["source"], record["kind"]) == (2, source, "failure")
