"""The Dockerfile, as far as it can be judged without building it."""

import subprocess
import sys
import tomllib
from pathlib import Path

from tests import needs
from tests.needs import ROOT

HADOLINT = Path(sys.prefix, "bin", "hadolint")
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def hadolint(text):
    return subprocess.run([HADOLINT, "--failure-threshold=style", "-"], input=text, capture_output=True, text=True)


@needs.tool("hadolint")
def test_hadolint_has_no_remark_and_would_have_one_for_root():
    judged = hadolint(DOCKERFILE)
    assert (judged.returncode, judged.stdout) == (0, "")
    assert "DL3002" in hadolint(DOCKERFILE + "USER root\n").stdout


def test_the_build_is_given_all_that_the_wheel_is_made_of_and_no_more():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    copies = [
        line.split()[1:-1] for line in DOCKERFILE.splitlines() if line.startswith("COPY") and "--from" not in line
    ]
    copied = {name for names in copies for name in names}
    let_in = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert copied == let_in == {*packages, project["project"]["readme"], "pyproject.toml", "constraints.txt", "LICENSE"}
