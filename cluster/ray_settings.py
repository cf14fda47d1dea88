"""What keeps an embedded Ray on this machine.

Left alone, Ray's head asks three cloud metadata addresses what it is running on, even with usage
reports off, and listens on the host's outside address. Every start of Ray must go through `environment`.
"""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

#: In the scratch folder, once the embedded head is up.
ADDRESS_FILE = "address"
#: Ray lets everyone write in the folder that it is given. So it gets one inside the scratch folder, which stays
#: closed: the actors import from there.
RAYS_OWN = "ray"

_ALWAYS = {"RAY_USAGE_STATS_ENABLED": "0"}
_EMBEDDED = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, this is what binds to loopback
    "RAY_AUTH_MODE": "token",  # otherwise any local user could run code in it
    "RAY_worker_niceness": "0",
    "RAY_kill_worker_timeout_milliseconds": "500",  # a frozen link must let go of its port
    "RAY_memory_monitor_refresh_ms": "0",  # it would kill actors when other programs use the memory
    "RAY_enable_metrics_collection": "0",
    # One node with a few actors needs little of Ray's bookkeeping, which would keep an idle exchange awake.
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_debug_dump_period_milliseconds": "0",
    "RAY_local_fs_monitor_interval_ms": "10000",
    "RAY_raylet_check_gc_period_milliseconds": "10000",
    "RAY_raylet_report_resources_period_milliseconds": "1000",
    "RAY_object_manager_timer_freq_ms": "1000",
    "RAY_ROTATION_MAX_BYTES": str(10 << 20),
    "RAY_ROTATION_BACKUP_COUNT": "1",
}
_START_ONE = "RAY_ADDRESS", "local"
#: Ray puts sockets some 65 characters below its folder, and a socket's path has 107 at most.
_LONGEST_TEMPORARY_ROOT = 16
_SCRATCH_PREFIX = "trunkline-"


def environment(state_dir: Path, *, embedded: bool) -> dict[str, str]:
    """For the process that imports Ray."""
    if not embedded:
        # For `auto` Ray obeys RAY_ADDRESS, and `local` there would start a cluster with none of these settings.
        return {**{name: value for name, value in os.environ.items() if (name, value) != _START_ONE}, **_ALWAYS}
    home = state_dir / "ray"
    home.mkdir(exist_ok=True)
    home.chmod(0o700)  # it holds Ray's token, and a copy from a backup may be open to all
    # With this file in its HOME, Ray takes the cluster's description from there and asks no cloud.
    description = home / "ray_bootstrap_config.yaml"
    if not description.exists() or description.read_bytes() != b"{}\n":  # a rebuild must work on a full disk
        description.write_bytes(b"{}\n")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    user_site = {"PYTHONUSERBASE": os.environ.get("PYTHONUSERBASE") or os.path.expanduser("~/.local")}
    return {**inherited, **user_site, **_ALWAYS, **_EMBEDDED, "HOME": str(home)}


def has_node() -> bool:
    """Whether a Ray node runs on this machine."""
    return any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"]))


def make_scratch(state_dir: Path) -> Path:
    """A new folder for Ray's sockets and logs. `scratch` in the state folder points to it."""
    remove_scratch(state_dir)
    root = tempfile.gettempdir()
    folder = Path(
        tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=root if len(root) <= _LONGEST_TEMPORARY_ROOT else "/tmp")
    )
    (folder / "owner").write_bytes(bytes(state_dir.resolve()))
    (state_dir / "scratch").symlink_to(folder)
    return folder


def remove_scratch(state_dir: Path) -> None:
    link = state_dir / "scratch"
    with suppress(OSError):
        # A copied state folder points to the original's.
        if (link / "owner").read_bytes() == bytes(state_dir.resolve()):
            shutil.rmtree(link.resolve())
    link.unlink(missing_ok=True)
