"""What is wrong with an exchange file, and where."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

#: The way to a value: keys and list positions from the top of the file.
Where = tuple[str | int, ...]
#: The end of a key whose value is secret, misspelt or not.
SECRET_KEY = r"(?:pas+w[a-z]*|digest|token)\b"
_AFTER_ITS_KEY = re.compile(rf"({SECRET_KEY}[\"']? *[:=]).+", re.IGNORECASE | re.DOTALL)
_IN_A_URL = re.compile(r"(://[^/\s:]{0,99}|\bsips?:[^/\s:@]{0,99}|^[^/\s:@{]{0,99}):.*@", re.DOTALL)


class Finding(NamedTuple):
    line: int | None
    text: str

    def render(self, source: str) -> str:
        return f"{source}: line {self.line}: {self.text}" if self.line else f"{source}: {self.text}"


class ConfigError(Exception):
    """The file cannot be used. `findings` holds every mistake that was found."""

    MOST_SHOWN = 20

    def __init__(self, source: str, findings: Sequence[Finding]) -> None:
        self.findings = sorted(findings, key=lambda finding: finding.line or 0)
        lines = [finding.render(source) for finding in self.findings[: self.MOST_SHOWN]]
        if len(findings) > len(lines):
            lines.append(f"{source}: and {len(findings) - len(lines)} more")
        super().__init__("\n".join(lines))


class Mistake(ValueError):
    """A mistake at a known line, found before the file has a structure."""

    def __init__(self, line: int | None, text: str) -> None:
        super().__init__(text)
        self.finding = Finding(line, text)


def quote(word: object) -> str:
    """Without what looks like a password, which a slip can put under any key."""
    text = str(word)
    if ":" in text or "=" in text:
        text = _AFTER_ITS_KEY.sub(r"\1...", _IN_A_URL.sub(r"\1:...@", text[:2000]))
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: the nearest known one, or all of them if they are few."""
    by_fold = {name.casefold(): name for name in known}
    if near := get_close_matches(word.casefold(), by_fold, 1):
        return f"; did you mean {by_fold[near[0]]!r}?"
    return f"; the choices are {', '.join(by_fold.values())}" if 0 < len(by_fold) <= 20 else ""
