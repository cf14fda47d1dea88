"""Where traces go, by the exchange file and the OTEL_ variables, and that both transports reach a collector."""

import pytest

from cluster.failure import Failure
from cluster.tracing.export import Export
from cluster.tracing.outline import Event, Span
from cluster.tracing.settings import Settings
from tests.peers.collector import Collector
from trunkline.config import ConfigError
from trunkline.lab import Network
from trunkline.lab.transit import transit_file

HTTP, ENDPOINT, SAMPLER = "http/protobuf", "OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_TRACES_SAMPLER"


def config(**tracing):
    return Network().exchange(transit_file({}, {}) | {"tracing": tracing}).config


@pytest.mark.parametrize(
    ("tracing", "environment", "expected"),
    [
        ({"endpoint": "http://jaeger:4317"}, {}, ("http://jaeger:4317", "grpc", 1)),
        ({"endpoint": "http://jaeger:4318/", "sample": "1%"}, {}, ("http://jaeger:4318/v1/traces", HTTP, 0.01)),
        ({"endpoint": "https://a/v1/traces", "sample": 0}, {}, ("https://a/v1/traces", HTTP, 0)),
        (
            {"endpoint": "http://a:1", "sample": "0,5"},
            {ENDPOINT: "http://b:2", SAMPLER: "always_off"},
            ("http://a:1", "grpc", 0.5),
        ),
        ({}, {ENDPOINT: "http://b:2", "OTEL_EXPORTER_OTLP_PROTOCOL": HTTP}, ("http://b:2/v1/traces", HTTP, 1)),
        ({}, {ENDPOINT: "http://b:2", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT": "http://c/in"}, ("http://c/in", HTTP, 1)),
        ({}, {ENDPOINT: "b:4317", "OTEL_EXPORTER_OTLP_INSECURE": "true"}, ("http://b:4317", "grpc", 1)),
        ({}, {ENDPOINT: "b:4317", SAMPLER: "always_off"}, ("https://b:4317", "grpc", 0)),
        (
            {},
            {ENDPOINT: "http://b:2", SAMPLER: "parentbased_traceidratio", f"{SAMPLER}_ARG": "0.25"},
            ("http://b:2", "grpc", 0.25),
        ),
    ],
)
def test_the_file_wins_and_the_variables_fill_in(tracing, environment, expected):
    assert Settings.read(config(**tracing), environment) == expected


@pytest.mark.parametrize("environment", [{"OTEL_SDK_DISABLED": "TRUE"}, {"OTEL_TRACES_EXPORTER": "none"}])
def test_the_standard_switches_turn_tracing_off(environment):
    assert Settings.wanted(config(endpoint="http://a:1"), {})
    assert not Settings.wanted(config(endpoint="http://a:1"), environment)
    assert not Settings.wanted(config(), {ENDPOINT: " "})


@pytest.mark.parametrize("name", [ENDPOINT, SAMPLER, "OTEL_EXPORTER_OTLP_PROTOCOL"])
def test_a_bad_variable_is_named(name):
    with pytest.raises(Failure, match=f"^{name}: "):
        Settings.read(config(), {ENDPOINT: "http://b:2", name: "http/json"})


@pytest.mark.parametrize("tracing", [{"sample": 2}, {"endpoint": "jaeger:4317"}, {"viewer": "http://me:secret@a"}])
def test_a_bad_setting_is_named_and_a_password_is_not_shown(tracing):
    with pytest.raises(ConfigError, match=next(iter(tracing))) as error:
        config(**tracing)
    assert "secret" not in str(error.value)


@pytest.mark.parametrize("protocol", ["grpc", HTTP])
def test_spans_reach_a_collector_with_the_ids_that_were_given(protocol, monkeypatch):
    given = {"OTEL_SERVICE_NAME": "north", "OTEL_EXPORTER_OTLP_HEADERS": "x-key=7", "OTEL_BSP_SCHEDULE_DELAY": "10"}
    for name, value in (given | {"OTEL_BSP_MAX_QUEUE_SIZE": "1024"}).items():
        monkeypatch.setenv(name, value)
    root = Span("01" * 8, None, "call", "server", 100.0, 103.5, {"trunkline.cause": 34}, error="no circuit")
    leg = Span("02" * 8, root, "west in", "server", 100.0, 101.25, {}, [Event(100.5, "IAM received", {})])
    with Collector() as collector:
        collector.serve_grpc() if protocol == "grpc" else collector.serve_http()
        export = Export(Settings.read(config(endpoint=collector.url, protocol=protocol), {}), "paris")
        export.send("ab" * 16, [root, leg])
        export.close()
        call, west = collector.trace("ab" * 16, 2).values()
    assert (call.id, call.error, call.attributes, call.end) == ("01" * 8, "no circuit", {"trunkline.cause": 34}, 103.5)
    assert (west.parent, west.events, west.times) == (call.id, ["IAM received"], [100.5])
    assert (call.resource["service.name"], collector.headers["x-key"], export.collector.exported) == ("north", "7", 2)
