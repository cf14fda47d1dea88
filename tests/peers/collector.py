"""A collector of traces, on the official OTLP protos: gRPC, and protobuf over HTTP."""

import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as protos
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2_grpc as stubs

from cluster.launch import free_port, wait_for


def _plain(attributes):
    return {each.key: getattr(each.value, each.value.WhichOneof("value")) for each in attributes}


class Collector(stubs.TraceServiceServicer):
    def __init__(self):
        self.port, self.traces, self.headers = free_port(), defaultdict(list), {}
        self.url, self.stop = f"http://127.0.0.1:{self.port}", lambda: None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def serve_grpc(self):
        server = grpc.server(ThreadPoolExecutor(2))
        stubs.add_TraceServiceServicer_to_server(self, server)
        server.add_insecure_port(f"127.0.0.1:{self.port}")
        server.start()
        self.stop = lambda: server.stop(0).wait()
        return self

    def serve_http(self):
        collector = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                if self.path == "/v1/traces":
                    collector.take(protos.ExportTraceServiceRequest.FromString(body), self.headers.items())
                self.send_response(200 if self.path == "/v1/traces" else 404)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        self.stop = lambda: (server.shutdown(), server.server_close())
        return self

    def Export(self, request, context):
        self.take(request, context.invocation_metadata())
        return protos.ExportTraceServiceResponse()

    def take(self, request, headers):
        self.headers = {name.lower(): value for name, value in headers}
        found = defaultdict(list)
        for resource in request.resource_spans:
            for span in (span for scope in resource.scope_spans for span in scope.spans):
                found[span.trace_id.hex()].append(
                    SimpleNamespace(
                        id=span.span_id.hex(),
                        parent=span.parent_span_id.hex(),
                        name=span.name,
                        start=span.start_time_unix_nano / 1e9,
                        end=span.end_time_unix_nano / 1e9,
                        attributes=_plain(span.attributes),
                        events=[event.name for event in span.events],
                        times=[event.time_unix_nano / 1e9 for event in span.events],
                        error=span.status.message if span.status.code == span.status.STATUS_CODE_ERROR else None,
                        resource=_plain(resource.resource.attributes),
                    )
                )
        for trace, spans in found.items():
            self.traces[trace] = self.traces[trace] + spans

    def trace(self, trace_id, spans):
        """By name, once so many spans have come, and have been found to nest."""
        wait_for(lambda: len(self.traces[trace_id]) >= spans, f"{spans} spans of the trace")
        by_id = {span.id: span for span in self.traces[trace_id]}
        assert len(by_id) == len(self.traces[trace_id]) == spans
        assert [span.name for span in by_id.values() if not span.parent] == ["call"]
        for span in by_id.values():
            parent = by_id[span.parent or span.id]
            assert parent.start <= span.start <= span.end <= parent.end
            assert span.times == sorted(span.times)
            assert all(span.start <= when <= span.end for when in span.times)
            span.parent_name = parent.name
        return {span.name: span for span in by_id.values()}
