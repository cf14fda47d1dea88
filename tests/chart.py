"""The chart, as the real Helm renders it."""

import base64
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.needs import ROOT

CHART, HELM = ROOT / "helm", Path(sys.prefix, "bin", "helm")
RELEASE, NAMESPACE = "paris", "voice"
COMPONENT = "app.kubernetes.io/component"


class Refused(Exception):
    """With Helm's words."""


def helm(*words, example=None, values=None, folder=CHART, cwd=None):
    files = ["--values", CHART / "examples" / f"{example}.yaml"] if example else []
    command = [HELM, *words, folder, "--namespace", NAMESPACE, *files, "--values", "-"]
    alone = {"KUBECONFIG": os.devnull, "HELM_CACHE_HOME": os.devnull, "PATH": os.defpath}  # so it knows no real cluster
    given = json.dumps(values or {})
    done = subprocess.run(command, input=given, env=alone, cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        raise Refused(done.stdout + done.stderr)
    return done.stdout


def render(example=None, values=None, release=RELEASE):
    text = helm("template", release, example=example, values=values)
    return [each for each in yaml.load_all(text, yaml.CSafeLoader) if each]


def defaults():
    return yaml.safe_load((CHART / "values.yaml").read_text())


def of_kind(objects, *kinds):
    return [each for each in objects if each["kind"] in kinds]


def named(objects, kind, name):
    (found,) = (each for each in of_kind(objects, kind) if each["metadata"]["name"] == name)
    return found


def hook(item):
    return item["metadata"].get("annotations", {}).get("helm.sh/hook")


def selects(selector, labels):
    """`selector` is a LabelSelector. The chart's only operator is In."""
    expressions = selector.get("matchExpressions", ())
    assert all(each["operator"] == "In" for each in expressions)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(each["key"]) in each["values"] for each in expressions
    )


def port_number(spec, port):
    """A pod's port by its number or its name, or None."""
    names = {each["name"]: each["containerPort"] for one in spec["containers"] for each in one.get("ports", ())}
    return port if isinstance(port, int) else names.get(port)


def data(objects, kind, name):
    found = named(objects, kind, name)["data"]
    return {key: base64.b64decode(text).decode() for key, text in found.items()} if kind == "Secret" else found


def expand(text, variables):
    return re.sub(r"\$\$|\$\((\w+)\)", lambda match: variables.get(match[1], match[0]) if match[1] else "$", text)


def environment(container, objects, fields):
    variables = {}
    for each in container.get("env", ()):
        if secret := each.get("valueFrom", {}).get("secretKeyRef"):
            variables[each["name"]] = data(objects, "Secret", secret["name"])[secret["key"]]
        elif "valueFrom" in each:
            variables[each["name"]] = fields[each["valueFrom"]["fieldRef"]["fieldPath"]]
        else:
            variables[each["name"]] = expand(each["value"], variables)
    return variables


def files(volume, objects):
    """Of a ConfigMap's or a Secret's volume, by their names."""
    if "configMap" in volume:
        return data(objects, "ConfigMap", volume["configMap"]["name"])
    whole = data(objects, "Secret", volume["secret"]["secretName"])
    return {each["path"]: whole[each["key"]] for each in volume["secret"].get("items", ())} or whole
