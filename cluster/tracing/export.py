"""Outlines as OpenTelemetry spans. The SDK's queue is bounded, so a dead collector costs spans and no memory."""

import logging
import os
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from opentelemetry import trace
from opentelemetry.context import Context
from opentelemetry.sdk.resources import OTELResourceDetector, Resource
from opentelemetry.sdk.trace import ReadableSpan, TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, SpanExporter, SpanExportResult
from opentelemetry.sdk.trace.id_generator import IdGenerator
from opentelemetry.sdk.trace.sampling import ALWAYS_ON

from cluster.tracing.outline import Span
from cluster.tracing.settings import Settings
from trunkline import endpoints

#: Where the environment does not say. The SDK's own 5 s is long to wait for a call that one has just tried.
_DEFAULTS = {"OTEL_BSP_SCHEDULE_DELAY": "500", "OTEL_BSP_MAX_QUEUE_SIZE": "4096"}


class _GivenIds(IdGenerator):
    """The call record has the trace's id, and a service has been told its span's, before any span is made."""

    trace_id = span_id = 0

    def generate_trace_id(self) -> int:
        return self.trace_id

    def generate_span_id(self) -> int:
        return self.span_id


class _Counted(SpanExporter):
    def __init__(self, exporter: SpanExporter) -> None:
        self._exporter, self.exported, self.failing = exporter, 0, False

    def export(self, spans: Sequence[ReadableSpan]) -> SpanExportResult:
        result = self._exporter.export(spans)
        self.failing = result is not SpanExportResult.SUCCESS
        self.exported += 0 if self.failing else len(spans)
        return result

    def shutdown(self) -> None:
        self._exporter.shutdown()


def _exporter(settings: Settings) -> SpanExporter:
    if settings.protocol == "grpc":
        from opentelemetry.exporter.otlp.proto.grpc.trace_exporter import OTLPSpanExporter

        options: Any = endpoints.CHANNEL_OPTIONS
        return OTLPSpanExporter(settings.endpoint, channel_options=options)
    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter as OverHttp

    return OverHttp(settings.endpoint)


def _nanoseconds(when: float) -> int:
    return round(when * 1e6) * 1000


class Export:
    def __init__(self, settings: Settings, exchange: str) -> None:
        logging.getLogger("opentelemetry").setLevel(logging.CRITICAL)  # it would log each retry, and each lost span
        for name, value in _DEFAULTS.items():
            os.environ.setdefault(name, value)
        ours = {"service.name": f"trunkline {exchange}", "service.version": version("trunkline")}
        resource = Resource.create(ours).merge(OTELResourceDetector().detect())
        self._ids, self.collector = _GivenIds(), _Counted(_exporter(settings))
        self._provider = TracerProvider(ALWAYS_ON, resource, shutdown_on_exit=False, id_generator=self._ids)
        self._provider.add_span_processor(BatchSpanProcessor(self.collector))
        self._tracer = self._provider.get_tracer("trunkline")
        self.made = 0

    def send(self, trace_id: str, spans: Sequence[Span]) -> None:
        contexts: dict[str, Context] = {}
        for span in spans:
            self._ids.trace_id, self._ids.span_id = int(trace_id, 16), int(span.id, 16)
            parent, kind = contexts[span.parent.id] if span.parent else Context(), trace.SpanKind[span.kind.upper()]
            made = self._tracer.start_span(
                span.name, parent, kind, span.attributes, start_time=_nanoseconds(span.start)
            )
            for event in span.events:
                made.add_event(event.name, event.attributes, _nanoseconds(event.when))
            if span.error:
                made.set_status(trace.StatusCode.ERROR, span.error)
            made.end(_nanoseconds(span.end))
            contexts[span.id] = trace.set_span_in_context(made, Context())
        self.made += len(spans)

    def close(self) -> None:
        """It sends what waits, which takes long if the collector is dead."""
        self._provider.shutdown()
