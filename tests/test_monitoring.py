"""The dashboard and the alert rules, against the names that we export, and as Prometheus's own tool reads them."""

import json
import re
import subprocess

import pytest
import yaml

from cluster.web.metrics import PREFIX, ROWS
from tests import needs

FOLDER = needs.ROOT / "examples" / "monitoring"
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
RULES = {rule["alert"]: rule for rule in yaml.safe_load((FOLDER / "alerts.yaml").read_text())["groups"][0]["rules"]}
PANELS = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
VARIABLES = [variable["query"] for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"]
LABELS = {PREFIX + row.name + "_bucket" * (row.kind == "histogram"): {*row.labels, "instance", "le"} for row in ROWS}
promtool = needs.program("promtool", "prometheus")


def run_promtool(*words):
    done = subprocess.run(["promtool", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("query", [*PANELS, *VARIABLES, *(rule["expr"] for rule in RULES.values())])
def test_a_query_names_only_metrics_and_labels_that_we_export(query):
    selectors = re.findall(r"(trunkline_\w+)(?:\{(.*?)\})?", query)
    assert selectors
    for name, matchers in selectors:
        assert set(re.findall(r"(\w+)[=!]", matchers)) <= LABELS[name]
    grouped = {label for labels in re.findall(r"(?:by|without) \((.*?)\)", query) for label in labels.split(", ")}
    assert grouped <= set().union(*(LABELS[name] for name, _ in selectors))


@promtool
def test_prometheus_can_read_every_panel(tmp_path):
    rules = [{"record": "panel", "expr": query.replace("$__rate_interval", "1m")} for query in PANELS]
    rules = [rule | {"labels": {"at": str(at)}} for at, rule in enumerate(rules)]
    (file := tmp_path / "panels.yaml").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    run_promtool("check", "rules", file)


IN, OUT = 'trunk_group="a", direction="in"', 'trunk_group="a", direction="out"'
#: An exchange that is well, with a sample each minute.
WELL = {
    'up{job="trunkline"}': "1+0x40",
    **dict.fromkeys(("store_up", "supervisor_up", 'link_up{link="a"}'), "1+0x40"),
    **dict.fromkeys(('trunk_group_up{trunk_group="a"}', 'trunk_group_reachable{trunk_group="a"}'), "1+0x40"),
    **{
        f'circuits{{trunk_group="a", state="{state}"}}': f"{n}+0x40"
        for state, n in (("idle", 15), ("busy", 15), ("blocked", 1))
    },
    **{f"call_attempts_total{{{way}}}": "0+100x40" for way in (IN, OUT)},
    f"call_answers_total{{{OUT}}}": "0+60x40",
    f'call_releases_total{{{IN}, cause="16"}}': "0+95x40",
    f'call_releases_total{{{IN}, cause="34"}}': "0+5x40",
    'mailbox_age_seconds{trunk_group="a"}': "0.002+0x40",
    'service_failures_total{trunk_group="lines", service="cug"}': "3+0x40",
    'failovers_total{trunk_group="a"}': "9+0x40",
    "record_batches_waiting": "40+0x40",
    'alarms{alarm="blocked_long", severity="minor", trunk_group="a"}': "1+0x40",
}
#: What sets off each alert, and no other.
TROUBLES = {
    "TrunklineDown": {"store_up": "0+0x40"},
    "TrunklineUnsupervised": {"supervisor_up": "0+0x40"},
    "TrunklineTrunkGroupDown": {'trunk_group_up{trunk_group="a"}': "0+0x40"},
    "TrunklineLinkDown": {'link_up{link="a"}': "0+0x40"},
    "TrunklineFarEndUnreachable": {'trunk_group_reachable{trunk_group="a"}': "0+0x40"},
    "TrunklineCircuitsOutOfService": {'circuits{trunk_group="a", state="blocked"}': "20+0x40"},
    "TrunklineTrunkGroupNearlyFull": {'circuits{trunk_group="a", state="idle"}': "1+0x40"},
    "TrunklineCallsFail": {f'call_releases_total{{{IN}, cause="34"}}': "0+50x40"},
    "TrunklineFewAnswers": {f"call_answers_total{{{OUT}}}": "0+5x40"},
    "TrunklineOverloaded": {'mailbox_age_seconds{trunk_group="a"}': "0.9+0x40"},
    "TrunklineServiceFails": {'service_failures_total{trunk_group="lines", service="cug"}': "0+1x40"},
    "TrunklineFailovers": {'failovers_total{trunk_group="a"}': "0+1x40"},
    "TrunklineAlarm": {'alarms{alarm="reset_unanswered", severity="major", trunk_group="a"}': "1+0x40"},
    "TrunklineRecordsWait": {"record_batches_waiting": "3000+500x40"},
}


@promtool
def test_each_alert_fires_for_its_own_trouble_and_none_when_all_is_well(tmp_path):
    def case(alert, trouble):
        named = {PREFIX * (not name.startswith("up")) + name: values for name, values in (WELL | trouble).items()}
        firing = [{"labels": f'{{alertname="{alert}"}}', "value": 1}] * bool(alert)
        check = {
            "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
            "eval_time": "30m",
            "exp_samples": firing,
        }
        series = [{"series": name, "values": values} for name, values in named.items()]
        return {"interval": "1m", "input_series": series, "promql_expr_test": [check]}

    assert TROUBLES.keys() == RULES.keys()
    cases = [case(alert, trouble) for alert, trouble in ({"": {}} | TROUBLES).items()]
    (file := tmp_path / "cases.yaml").write_text(
        json.dumps({"rule_files": [str(FOLDER / "alerts.yaml")], "tests": cases})
    )
    run_promtool("test", "rules", file)
