"""A root folder like the Dockerfile's: this machine's /usr and Python, the packages that it copies, and its settings.

It stands for the images of Redis and PostgreSQL too, with Debian's programs.
"""

import compileall
import json
import re
import subprocess
import sys
from pathlib import Path

from tests.needs import ROOT

DOCKERFILE = (ROOT / "Dockerfile").read_text()
_LAST_STAGE = DOCKERFILE.rpartition("\nFROM ")[2]
_POSTGRESQL = max(Path("/usr/lib/postgresql").glob("*/bin"), default="")
_PATH = "/opt/bin:/usr/bin:/bin"
_ETC = {
    "passwd": "trunkline:x:10001:10001::/home/trunkline:/bin/bash\nserver:x:999:999::/:/bin/sh\n",
    "group": "trunkline:x:10001:\nserver:x:999:\n",
    "nsswitch.conf": "hosts: files\n",
    "resolv.conf": "nameserver 127.0.0.1\n",
    "profile": f"PATH={_PATH}\n",
}


def _instruction(name):
    return re.search(f"^{name} (.*)", _LAST_STAGE, re.MULTILINE)[1]


def settings(image):
    """Its entry point, environment and working folder."""
    if "trunkline" not in image:
        return [], {"PATH": f"{_POSTGRESQL}:/usr/bin:/bin"}, "/"
    environment = dict(pair.split("=") for pair in _instruction("ENV").split())
    environment |= {"PATH": _PATH, "PYTHONPATH": "/opt/trunkline"}
    return json.loads(_instruction("ENTRYPOINT")), environment, _instruction("WORKDIR")


class Image:
    def __init__(self, root, hosts):
        self.root = root
        for folder in ("etc", "proc", "tmp", "opt/bin"):
            (root / folder).mkdir(parents=True)
        for name in ("usr", "bin", "sbin", "lib", "lib64", "etc/alternatives", "etc/ld.so.cache"):
            if (ours := Path("/", name)).is_symlink():
                (root / name).symlink_to(ours.readlink())
            elif ours.exists():
                self._lend(ours, ours)
        for name in ("/dev", "/sys"):
            self._lend(name, name, "--rbind")
        self._lend(hosts, "/etc/hosts")
        for name, text in _ETC.items():
            (root / "etc" / name).write_text(text)
        self._install()

    def _install(self):
        for folder in {sys.base_prefix, str(Path(sys.executable).resolve().parent.parent)}:
            if not Path(folder).is_relative_to("/usr"):
                self._lend(folder, folder)
        self._lend(sys.prefix, "/opt/venv")
        for package in re.findall(r"^COPY (\w+) \1$", DOCKERFILE, re.MULTILINE):
            compileall.compile_dir(ROOT / package, quiet=2)
            self._lend(ROOT / package, f"/opt/trunkline/{package}")
        scripts = {name: f"#!/opt/venv/bin/python\n{_script(name)}" for name in ("trunkline", "ray")}
        for name, text in (scripts | {"python": '#!/bin/sh\nexec /opt/venv/bin/python "$@"\n'}).items():
            (program := self.root / "opt/bin" / name).write_text(text)
            program.chmod(0o755)
        for text, file in re.findall(r"echo '(.*)' > (\S+)", _LAST_STAGE):
            self.make(Path(file).parent)
            self.path(file).write_text(f"{text}\n")
        self.make(_instruction("WORKDIR"))

    def path(self, inside):
        return self.root / Path(inside).relative_to("/")

    def make(self, folder):
        self.path(folder).mkdir(parents=True, exist_ok=True)

    def _lend(self, source, target, how="--bind"):
        if Path(source).is_dir():
            self.make(target)
        else:
            self.path(target).touch()
        subprocess.run(["mount", how, *["-o", "ro"] * (how == "--bind"), source, self.path(target)], check=True)


def _script(name):
    """pip's, without the lines that name its Python."""
    text = Path(sys.prefix, "bin", name).read_text()
    return text[text.index("\nimport ") :]
