"""Merging a spreadsheet into the subscribers: all of its rows, or none."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cluster.failure import Misuse
from cluster.subscribers import settings
from cluster.subscribers.registry import Outcome, Registry, Source
from cluster.subscribers.sheet import Sheet
from trunkline.config.findings import Finding, Mistake
from trunkline.config.profiles import BadProfile
from trunkline.v1.subscribers_pb2 import Subscriber

MOST_SHOWN = 50
#: Of each kind of change.
_EXAMPLES = 5


def render(path: Path, finding: Finding) -> str:
    return f"{path}: row {finding.line}: {finding.text}" if finding.line else f"{path}: {finding.text}"


class BadSheet(Misuse):
    def __init__(self, path: Path, findings: list[Finding]) -> None:
        lines = [render(path, finding) for finding in sorted(findings, key=lambda each: each.line or 0)[:MOST_SHOWN]]
        more = [f"{path}: and more"] * (len(findings) > MOST_SHOWN)
        super().__init__("\n".join(["nothing was imported", *lines, *more]))


class Import:
    def __init__(
        self, registry: Registry, path: Path, warn: Callable[[Finding], object], *, ignore_unknown: bool = False
    ) -> None:
        self._registry, self._path, self._warn = registry, path, warn
        self._rows: dict[str, tuple[int, dict[str, str]]] = {}
        self._findings: list[Finding] = []
        try:
            sheet = Sheet(path, warn, ignore_unknown=ignore_unknown)
            self._keys, self._findings = sheet.keys, sheet.findings
            for row, given in sheet.rows():
                self._take(row, given)
                if len(self._findings) > MOST_SHOWN:
                    break
        except Mistake as mistake:
            raise BadSheet(path, [*self._findings, mistake.finding]) from None

    def _take(self, row: int, given: dict[str, str]) -> None:
        try:
            number = given["number"] = self._registry.number(given["number"])
        except KeyError:
            self._findings.append(Finding(row, "has no number"))
        except ValueError as error:
            self._findings.append(Finding(row, f"number: {error}"))
        else:
            if (first := self._rows.setdefault(number, (row, given))[0]) != row:
                self._findings.append(Finding(row, f"duplicate number {number}, first in row {first}"))

    def _merged(self, number: str, present: Subscriber | None) -> Subscriber:
        return settings.edited(present, self._keys, self._rows[number][1], self._registry.country_code)

    def run(self, *, dry_run: bool = False, replace: bool = False) -> Outcome:
        if not self._findings:
            with suppress(BadProfile):
                outcome = self._registry.revise(self._rows, self._merged, Source.IMPORT, dry_run=dry_run, only=replace)
                self._warn_of_lost_zeros(outcome)
                return outcome
        raise BadSheet(self._path, self._findings + self._bad_profiles())

    def _bad_profiles(self) -> list[Finding]:
        present = self._registry.get_many(self._rows)
        found: list[Finding] = []
        for number, (row, _) in self._rows.items():
            try:
                self._merged(number, present[number].subscriber if number in present else None)
            except BadProfile as error:
                found += (Finding(row, text) for _, text in error.remarks)
            if len(found) > MOST_SHOWN:
                break
        return found

    def _warn_of_lost_zeros(self, outcome: Outcome) -> None:
        """Nothing in a cell shows that it had a zero or a plus sign in front. A subscriber who has one does."""
        longer = (start + number for number in outcome.added for start in ("0", "+"))
        known = {*self._registry.get_many(longer), *outcome.removed}.difference(self._rows)
        for number in outcome.added if known else ():
            for other in known.intersection((f"0{number}", f"+{number}")):
                text = f"warning: {number} is new, and may be {other} after a spreadsheet dropped its {other[0]!r}"
                self._warn(Finding(self._rows[number][0], text))
                return

    def examples(self, outcome: Outcome) -> list[str]:
        """Some of what a dry run would do."""
        lines = [f"add {number}" for number in outcome.added[:_EXAMPLES]]
        for number, (present, _) in self._registry.get_many(outcome.changed[:_EXAMPLES]).items():
            old, new = settings.flat(present), settings.flat(self._merged(number, present))
            changes = (
                "another SIP password"
                if key == settings.DIGEST
                else f"{key} {old.get(key, '(none)')} -> {new.get(key, '(none)')}"
                for key in settings.KEYS
                if old.get(key) != new.get(key) and (key != settings.DIGEST or (key in old and key in new))
            )
            lines.append(f"change {number}: {'; '.join(changes)}")
        lines += (f"remove {number}" for number in outcome.removed[:_EXAMPLES])
        rest = len(outcome.added) + len(outcome.changed) + len(outcome.removed) - len(lines)
        return lines + [f"and {rest} more"] * bool(rest)
