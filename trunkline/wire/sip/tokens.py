"""Our tags and branches. Each names its trunk group and its dialog, so a link can sort by it and keep no state.

tag      GROUP.DIALOG[.n]
branch   z9hG4bK-GROUP.DIALOG.n
"""

from zlib import crc32

_COOKIE = "z9hG4bK-"


def group_key(name: str) -> str:
    return f"{crc32(name.encode()):08x}"


def branch(tag: str, serial: int) -> str:
    return f"{_COOKIE}{tag}.{serial}"


def group_of(tag_or_branch: str) -> str:
    return tag_or_branch.removeprefix(_COOKIE).partition(".")[0]


def dialog_of(tag_or_branch: str) -> str:
    """GROUP.DIALOG"""
    return ".".join(tag_or_branch.removeprefix(_COOKIE).split(".", 2)[:2])
