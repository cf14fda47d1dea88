"""A secret that the exchange file names and does not hold: `{file: PATH}` or `{env: NAME}`. No error quotes one."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NamedTuple

from trunkline.config import values
from trunkline.config.findings import Mistake
from trunkline.config.section import read_as
from trunkline.config.text import decode_exactly, read_octets

_FORMS = "{file: PATH} or {env: NAME}"
_MOST_BYTES = 1 << 20
_LONGEST_TOKEN = 4096


class Unreadable(ValueError):
    pass


class Reference(NamedTuple):
    file: Path | None = None
    env: str = ""

    def __str__(self) -> str:
        if self.file:
            return f"the file {self.file}"
        # What does not look like a variable's name may be its value, which a shell has put in its place.
        usual = re.fullmatch("[A-Z][A-Z0-9]*(_[A-Z0-9]+)+|[A-Z]{1,16}", self.env)
        return f"the environment variable {self.env}" if usual else "the environment variable that it names"

    def within(self, folder: Path) -> "Reference":
        return Reference(folder / os.path.expanduser(self.file)) if self.file else self

    def read(self) -> str:
        """One line, without the space around it."""
        try:
            secret = (
                decode_exactly(read_octets(self.file, _MOST_BYTES)) if self.file else os.environ[self.env]
            ).strip()
        except KeyError:
            raise Unreadable(f"{self} is not set") from None
        except Mistake as mistake:
            raise Unreadable(f"{self.file}: {mistake}") from None
        if not secret or not secret.isprintable():
            raise Unreadable(f"{self} is {'not one line of printable text' if secret else 'empty'}")
        return secret

    def token(self) -> str:
        """It must fit in a header."""
        if not (token := self.read()).isascii() or len(token) > _LONGEST_TOKEN:
            raise Unreadable(f"{self} is not one line of up to {_LONGEST_TOKEN:,} ASCII characters")
        return token


def reference(value: object) -> Reference:
    if isinstance(value, Reference):
        return value
    if not isinstance(value, dict) or list(value) not in (["file"], ["env"]):
        raise ValueError(f"takes {_FORMS}, with a space after the colon")
    if "file" in value:
        return Reference(values.folder(value["file"]))
    if not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name := values.text(value["env"])):
        raise ValueError("`env` takes the name of an environment variable, with no $")
    return Reference(env=name)


def or_reference(read: Callable[[object], object]) -> Callable[[object], object]:
    """For a key that may also hold the secret itself. `load` puts the secret in the place of a reference."""
    return lambda value: reference(value) if isinstance(value, dict | Reference) else read(value)


Named = Annotated[Reference | None, read_as(reference)]
