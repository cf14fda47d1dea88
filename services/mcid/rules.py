"""What is kept of a malicious call, and the best lead to its caller (Q.724 §10.5)."""

from services import numbers
from services.invalid import Invalid
from trunkline.v1.mcid_pb2 import MOMENT_EVERY_CALL, McidRecord, McidReport
from trunkline.v1.number_pb2 import Number

_NUMBERS = ("calling", "additional", "original_called", "redirecting")


def check(report: McidReport) -> None:
    """Little is required, since a report with gaps is still evidence."""
    for name in ("call", "subscriber"):
        if not getattr(report, name):
            raise Invalid(f"report.{name}: it is empty")
    for name in ("started", "identified"):
        try:
            getattr(report, name).ToDatetime()
        except (ValueError, OverflowError):
            raise Invalid(f"report.{name}: it is not a time in the years 1 to 9999") from None


def _described(number: Number, unverified: bool) -> str:
    marks = {"incomplete": number.incomplete, "restricted": number.restricted, "unverified": unverified}
    remark = ", ".join(mark for mark, applies in marks.items() if applies)
    return numbers.written(number) + (f" ({remark})" if remark else "")


def _way_in(report: McidReport) -> str:
    """§10.5.3: with no number, the trace goes on from the trunk."""
    if report.earlier_trunk:
        return f"from {report.earlier_trunk} at an earlier exchange"
    return f"on trunk group {report.trunk_group}, CIC {report.cic}" if report.trunk_group else ""


def lead(report: McidReport) -> str:
    calling = report.calling
    words = [_described(calling, numbers.unverified(calling)) if calling.digits else "no number"]
    if not numbers.whole(calling) or numbers.unverified(calling):
        words.append(_way_in(report))
    given = f"; the caller gave {_described(report.additional, True)}" if report.additional.digits else ""
    return " ".join(filter(None, words)) + given


def record(report: McidReport) -> McidRecord:
    return McidRecord(report=report, lead=lead(report))


def age(report: McidReport) -> tuple[int, str]:
    """Records are listed in this order, however late they were delivered."""
    return (report.started if report.HasField("started") else report.identified).ToMicroseconds(), report.call


def _knowledge(number: Number) -> tuple[bool, int, bool]:
    return numbers.whole(number), len(number.digits) if number.incomplete else 0, number.ByteSize() > 0


def _precedence(report: McidReport) -> tuple[bool, bool, int]:
    """The subscriber's first request says when the call was identified."""
    return report.moment > MOMENT_EVERY_CALL, report.HasField("identified"), -report.identified.ToNanoseconds()


def merged(kept: McidReport, later: McidReport) -> McidReport:
    """A later report of a call fills gaps in its record, and takes nothing away."""
    report = McidReport()
    report.CopyFrom(kept)
    for name in _NUMBERS:
        if _knowledge(getattr(later, name)) > _knowledge(getattr(kept, name)):
            getattr(report, name).CopyFrom(getattr(later, name))
    if _precedence(later) > _precedence(kept):
        report.moment = later.moment
        if later.HasField("identified"):
            report.identified.CopyFrom(later.identified)
    if later.HasField("started") and not kept.HasField("started"):
        report.started.CopyFrom(later.started)
    if later.trunk_group and not kept.trunk_group:
        report.trunk_group, report.cic = later.trunk_group, later.cic
    for name in ("exchange", "earlier_trunk", "held", "held_at_origin"):
        setattr(report, name, getattr(kept, name) or getattr(later, name))
    return report
