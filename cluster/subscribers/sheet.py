"""A spreadsheet as people save it, to rows of settings; and subscribers, to a spreadsheet."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cluster.subscribers import cells, precedence, settings
from trunkline.config import text, values
from trunkline.config.findings import Finding, Mistake, quote
from trunkline.v1.subscribers_pb2 import Subscriber

MOST_BYTES = 256 << 20
#: The header is among so many rows, not counting empty ones.
_TOP = 50
_SEPARATORS = ",;\t|"
#: For a single column, where a comma is part of its cell.
_NO_SEPARATOR = "\x1f"
_SAVE_AS = "save it as CSV, and import that"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls)",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
}
_NEEDS_A_HEADER = "put a header row above the subscribers, with `number` over their numbers"


class _Header(NamedTuple):
    row: int
    headings: list[str]
    separator: str


class Sheet:
    """What spoils the whole file raises `Mistake`. Its line is a row, as the spreadsheet counts them."""

    def __init__(self, path: Path, warn: Callable[[Finding], object], *, ignore_unknown: bool = False) -> None:
        octets = text.read_octets(path, MOST_BYTES)
        for start, kind in _OTHER_FORMATS.items():
            if octets.startswith(start):
                raise Mistake(None, f"is {kind}; {_SAVE_AS}")
        warnings: list[Finding] = []
        self._text, separators = text.decode(octets, warnings.append), _SEPARATORS
        if control := re.search("[\0-\x08\x0e-\x1f]", self._text):
            row = self._text.count("\n", 0, control.start()) + 1
            raise Mistake(row, f"has the control character {control[0]!r}; if this is not a text file, {_SAVE_AS}")
        for warning in warnings:
            warn(warning)
        if declared := re.match(r'"?sep=([^\w"\n])"?[,;\t ]*$', self._text, re.IGNORECASE | re.MULTILINE):
            self._text, separators = self._text[declared.end() :], declared[1]
        self._header = self._find_header(separators) or self._list_of_numbers()
        #: The mistakes in the header, and in the rows that have been read.
        self.findings: list[Finding] = []
        self._places: dict[str, int] = {}
        self._read_header(warn if ignore_unknown else None)
        self.keys = tuple(self._places)
        if self._text.count("\n") > precedence.MOST_SUBSCRIBERS:
            precedence.within_limit(sum(row > self._header.row for row, _ in self._records(self._header.separator)))

    def _records(self, separator: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
        """Those that are not empty."""
        lines = (line[0] for line in re.finditer(".*\n|.+", self._text))
        row = 0
        try:
            for row, record in enumerate(
                csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict), 1
            ):
                if separator == _NO_SEPARATOR:
                    record = [cell.strip(f"{_SEPARATORS} ") for cell in record]
                if any(map(str.strip, record)):
                    yield row, record
        except csv.Error:
            raise Mistake(row + 1, "a cell starts with a quotation mark, and does not end with one") from None

    def _top(self, separator: str) -> list[tuple[int, list[str]]]:
        found = []
        with suppress(Mistake):  # it may be the wrong separator
            for row, record in islice(self._records(separator, strict=False), _TOP):
                found.append((row, list(map(cells.plain, record))))
        return found

    def _find_header(self, separators: str) -> _Header | None:
        """The row, and the separator, that give the most headings that we know."""
        best, found = (False, 0, 0, 0), None
        for separator in separators:
            for row, headings in self._top(separator):
                keys = {settings.key_for(heading) for heading in headings if len(heading) < 100} - {None}
                merit = ("number" in keys, len(keys), sum(map(bool, headings)), len(headings))
                if ("number" in keys or (keys and merit[2] > 1)) and merit > best:
                    best, found = merit, _Header(row, headings, separator if len(headings) > 1 else _NO_SEPARATOR)
        return found

    def _list_of_numbers(self) -> _Header:
        top = self._top(_NO_SEPARATOR)
        for row, (cell,) in top:
            if not re.match(r"\W*[^\W\d]{2}", cell):  # the first that is no title
                if re.search(r"[,;\t|].*[^\W\d]{2}|[;\t|]", cell):
                    raise Mistake(row, f"this has several columns and no header; {_NEEDS_A_HEADER}")
                return _Header(row - 1, ["number"], _NO_SEPARATOR)
        raise Mistake(None, f"has no column of numbers; {_NEEDS_A_HEADER}" if top else "is empty")

    def _read_header(self, warn: Callable[[Finding], object] | None) -> None:
        row, headings, _ = self._header
        for place, heading in enumerate(headings):
            key = settings.key_for(heading)
            if key in self._places:
                first = headings[self._places[key]]
                self.findings.append(Finding(row, f"the columns {quote(first)} and {quote(heading)} are both `{key}`"))
            elif key:
                self._places[key] = place
            elif heading and warn:
                warn(Finding(row, f"warning: the column {quote(heading)} is left out"))
            elif heading:
                advice = settings.nearest(heading) or "."
                way_on = "Rename it, or leave it out with --ignore-unknown-columns"
                self.findings.append(Finding(row, f"unknown column {quote(heading)}{advice} {way_on}"))
        if "number" not in self._places:
            self.findings.append(Finding(row, "the header has no `number` column"))

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's cells that are not empty. A row of the wrong shape goes to `findings` instead."""
        if "number" not in self._places:
            return
        header_row, headings, separator = self._header
        width = max(place for place, heading in enumerate(headings, 1) if heading)
        unnamed = [place for place in range(width) if not headings[place]]
        at = self._places["number"]
        for row, record in self._records(separator):
            if row < header_row and _is_subscriber(record[at : at + 1]):
                self.findings.append(Finding(row, f"this subscriber is above the header, which is row {header_row}"))
            elif row <= header_row:
                continue
            elif len(record) < width:
                self.findings.append(Finding(row, f"has {len(record)} of the header's {width} cells"))
            elif stray := [cell for cell in [*(record[place] for place in unnamed), *record[width:]] if cell.strip()]:
                hint = f"if a cell has a {separator!r} in it, put quotation marks around it"
                cell = "a cell" if settings.PASSWORD in self._places else quote(stray[0])
                self.findings.append(Finding(row, f"{cell} is under no heading; {hint}"))
            elif record[at][:1].isdigit() or settings.key_for(record[at]) != "number":  # not the header again
                found = ((key, cells.plain(record[place])) for key, place in self._places.items() if record[place])
                yield row, {key: cell for key, cell in found if cell}


def _is_subscriber(number: list[str]) -> bool:
    """As after sorting a sheet together with its header. A year is taken for a title."""
    try:
        return not re.fullmatch("20[0-9][0-9]", values.phone_number(cells.plain("".join(number))))
    except ValueError:
        return False


def written(subscribers: Iterable[Subscriber], separator: str = ",") -> bytes:
    """With every column, so that importing it also clears what has been set since."""
    output = io.StringIO()
    writer = csv.writer(output, delimiter=separator)
    writer.writerow(settings.KEYS)
    for subscriber in subscribers:
        found = {key: cells.guarded(value) for key, value in settings.flat(subscriber).items()}
        writer.writerow(map(found.get, settings.KEYS))
    content = output.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # Excel knows UTF-8 only by its mark
