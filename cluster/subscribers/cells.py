"""Keeping a cell's text from a spreadsheet that would run it as a formula, or make a number or a date of it.

An apostrophe in front does that. Unlike ="0123", it is still there however often the sheet is saved as CSV.
"""

import re

_AT_RISK = re.compile(r"[\W\d_]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W*\d", re.IGNORECASE)
#: With more digits, or a zero in front, a number would not come back as it went.
_SAFE = re.compile(r"[1-9][0-9]{0,10}|0|[0-9.]+s")
# A spreadsheet that expects the other separator starts a cell in the middle of a name.
_FORMULA_AHEAD = r"""(?='*"*[=+@-])"""
_INNER, _GUARDED_INNER = re.compile(f"(?<=[,;]){_FORMULA_AHEAD}"), re.compile(f"(?<=[,;])'{_FORMULA_AHEAD}")


def guarded(text: str) -> str:
    return "'" * bool(_AT_RISK.match(text) and not _SAFE.fullmatch(text)) + _INNER.sub("'", text)


def plain(cell: str) -> str:
    """Also takes the ="0123" of other programs. A name such as 't Hooft keeps its apostrophe."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].replace('""', '"').strip()
    if "'" not in cell:
        return cell
    return _GUARDED_INNER.sub("", cell[1:] if cell[0] == "'" and _AT_RISK.match(cell, 1) else cell)
