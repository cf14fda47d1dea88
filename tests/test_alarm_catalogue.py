"""Nothing can raise an alarm that is not in the catalogue, and nothing is in it that cannot be raised."""

import ast

import pytest

from cluster.alarms import watch
from tests.needs import ROOT
from trunkline.alarms import BY_MEANING, CATALOGUE
from trunkline.circuits.circuit import Alarm
from trunkline.config.model import SERVICES
from trunkline.systems.sip.group import PEER_DOWN

SOURCES = {
    str(file.relative_to(ROOT)): file.read_text()
    for package in ("trunkline", "actors", "cluster")
    for file in (ROOT / package).rglob("*.py")
    if "_pb2" not in file.name
}
OF_CIRCUITS = {alarm.name.lower() for alarm in Alarm}
#: Where a name is not written out, all that it can be. The empty ones only pass a name on.
COMPUTED = {
    ("trunkline/circuits/bank.py", "alarm.name.lower()"): OF_CIRCUITS,
    ("trunkline/lines/group.py", "f'{service}_unanswered'"): {f"{service}_unanswered" for service in SERVICES},
    ("cluster/alarms/watch.py", "name"): watch.LOOKED_FOR,
    ("trunkline/calls/turn.py", "alarm"): set(),
    ("trunkline/links/tones/link.py", "alarm"): set(),
    ("cluster/run.py", "name"): set(),
}
#: These carry alarms or set a library's log level, and raise none.
CARRIERS = {
    *("trunkline/calls/turn.py", "trunkline/logs.py", "actors/log.py", "actors/bulletins.py"),
    *("cluster/alarms/warden.py", "cluster/log_options.py", "cluster/tracing/export.py"),
    *("cluster/head.py", "cluster/joining.py"),
}


def names_raised(path, text):
    calls = (each for each in ast.walk(ast.parse(text)) if isinstance(each, ast.Call))
    for call in calls:
        called = ast.unparse(call.func)
        if called.rpartition(".")[2] in ("raise_alarm", "raising", "_alarm") and not called.endswith(
            "bank.raise_alarm"
        ):
            name = call.args[0]
            unknown = [f"{path}: {ast.unparse(name)}"]
            yield from [name.value] if type(name) is ast.Constant else COMPUTED.get((path, ast.unparse(name)), unknown)


def ways_round(text):
    """What would put ALARM in the log with no name."""
    used = (ast.unparse(each) for each in ast.walk(ast.parse(text)) if isinstance(each, ast.Attribute))
    loud = [f"{log}.{how}" for log in ("log", "logging") for how in ("error", "exception", "critical")]
    return [each for each in used if each.endswith(("Severity.ALARM", "logging.ERROR", "logging.CRITICAL", *loud))]


def test_the_code_raises_just_the_alarms_of_the_catalogue():
    raising = {path: text for path, text in SOURCES.items() if "_alarm" in text or "raising" in text}
    assert {name for path, text in raising.items() for name in names_raised(path, text)} == CATALOGUE.keys()


def test_nothing_logs_an_alarm_without_raising_one():
    suspects = {path: text for path, text in SOURCES.items() if "log" in text or "Severity" in text}
    assert {path: found for path in suspects.keys() - CARRIERS if (found := ways_round(suspects[path]))} == {}


def test_these_checks_see_what_is_planted():
    planted = "turn.raise_alarm('new', ''); logs.raise_alarm(x, ''); log.error(''); turn.note('', '', Severity.ALARM)"
    assert list(names_raised("p", planted)) == ["new", "p: x"]
    assert sorted(ways_round(planted)) == ["Severity.ALARM", "log.error"]


@pytest.mark.parametrize(("name", "text"), [*((each.name.lower(), each) for each in Alarm), ("peer_down", PEER_DOWN)])
def test_a_glance_names_an_alarm_by_its_meaning(name, text):
    assert BY_MEANING[text].name == name


def test_no_two_rows_share_a_meaning_and_each_says_what_to_do():
    assert len(BY_MEANING) == len(CATALOGUE)
    assert all(row.advice.endswith(".") for row in CATALOGUE.values())
