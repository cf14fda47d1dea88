"""Findings that quote no secret, though a slip may have torn one from its key. `quote` hides those that are not."""

import re

from trunkline.config.findings import SECRET_KEY, Finding, quote

_MAY_HOLD_ONE = re.compile(rf"{SECRET_KEY}|(sip|redis|database) *:|://.*@", re.IGNORECASE)
_ENDS_AT_KEY = re.compile(rf"({SECRET_KEY}|redis|database) *: *([|>][-+0-9]*|[\"'][^\"']*)?$", re.IGNORECASE)
_STRAY_KEY = re.compile(r"""(unknown|duplicate) key (['"])(.*?)(?:\.\.\.)?\2(?:[;,]|$)""")


def without_secrets(findings: list[Finding], text: str) -> list[Finding]:
    lines = text.split("\n") if findings else []
    return [_discreet(finding, lines) for finding in findings]


def _discreet(finding: Finding, lines: list[str]) -> Finding:
    if not finding.line or finding.line > len(lines):
        return finding
    line, above = lines[finding.line - 1].strip(), (lines[at].strip() for at in reversed(range(finding.line - 1)))
    before = next(filter(None, above), "")
    if not (found := _MAY_HOLD_ONE.search(line)) and not _ENDS_AT_KEY.search(before):
        return finding
    stray, rest = _STRAY_KEY.match(finding.text), line[found.end() :] if found else line
    # Inside braces, what follows a comma in a password is taken for a key.
    if stray and "did you mean" not in finding.text and stray[3].partition("\\")[0] in rest:
        hint = "is not shown, since it may be part of a secret; put quotes around a value that has commas"
        return finding._replace(text=f"{stray[1]} key, which {hint}")
    words = finding.text.replace(f" near {quote(line)}", "")
    return finding._replace(text=words.replace(f": {quote(line.partition('#')[0].strip())}", ""))
