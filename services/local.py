"""The services' rules with no gRPC and no disk, for an exchange that runs in memory."""

from services import catalogue
from services.mcid import rules as mcid
from trunkline.v1.mcid_pb2 import McidRecord, McidReport, RecordRequest, RecordResponse


class InProcess:
    """Raises `Invalid` where a server would answer INVALID_ARGUMENT."""

    def __init__(self) -> None:
        self.mcid_records: list[McidRecord] = []
        self._rules = {name: catalogue.rules(name) for name in catalogue.PORTS if name != "mcid"}

    def __call__(self, service: str, method: str, request: bytes) -> bytes:
        if (service, method) == ("mcid", "Record"):
            self._keep(RecordRequest.FromString(request).report)
            return RecordResponse().SerializeToString()
        rule = self._rules[service][method]
        return rule.apply(rule.request.FromString(request)).SerializeToString()

    def _keep(self, report: McidReport) -> None:
        mcid.check(report)
        for place, kept in enumerate(self.mcid_records):
            if kept.report.call == report.call:
                self.mcid_records[place] = mcid.record(mcid.merged(kept.report, report))
                return
        self.mcid_records.append(mcid.record(report))
