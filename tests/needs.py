"""What some tests need from outside the project. Without it they skip, and `.ci/run` fails on a missing package."""

import ctypes.util
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXCHANGE_FILES = sorted(file for file in (ROOT / "examples").glob("*.yaml") if file.name != "load.yaml")


def program(name, package):
    return pytest.mark.skipif(not shutil.which(name), reason=f"needs the Debian package {package}")


def tool(name):
    """One of those that `make tools` puts beside this Python."""
    return pytest.mark.skipif(not Path(sys.prefix, "bin", name).exists(), reason="needs `make tools`")


def library(name, package):
    return pytest.mark.skipif(not ctypes.util.find_library(name), reason=f"needs the Debian package {package}")


def network_namespace():
    allowed = shutil.which("unshare") and not subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode
    return pytest.mark.skipif(not allowed, reason="needs permission to make a network namespace")


def shared(path):
    """A file that belongs to other people, and so is kept beside the project."""
    file = ROOT.parent / "shared" / path
    if not file.exists():
        pytest.skip(f"needs {path} in a folder named shared beside the project")
    return file
