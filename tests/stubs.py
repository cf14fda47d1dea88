"""The gRPC stubs in trunkline/v1. `make stubs` writes them from proto/, and a test keeps them fresh."""

import subprocess
import sys
from pathlib import Path

from tests.needs import ROOT

PROTOS = ROOT / "proto"


def generate(root):
    """Write them under `root`/trunkline/v1."""
    tools = Path(sys.executable).parent
    sources = sorted(str(each.relative_to(PROTOS)) for each in PROTOS.rglob("*.proto"))
    plugins = [f"--plugin=protoc-gen-{name}={tools}/protoc-gen-{name}" for name in ("mypy", "mypy_grpc")]
    outputs = [f"--python_out={root}", f"--grpc_python_out={root}", f"--mypy_out=quiet:{root}"]
    outputs.append(f"--mypy_grpc_out=quiet:{root}")
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", "-I.", *plugins, *outputs, *sources], cwd=PROTOS, check=True
    )


if __name__ == "__main__":
    generate(ROOT)
