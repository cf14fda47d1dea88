"""Where traces go and how many there are: by the exchange file, or else by the standard OTEL_ variables."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Self, TypeVar
from urllib.parse import urlsplit

from cluster.failure import Failure
from trunkline.config import Config, tracing, values

T = TypeVar("T")

_ENDPOINTS = "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "OTEL_EXPORTER_OTLP_ENDPOINT"
_PROTOCOLS = "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL"
_INSECURE = "OTEL_EXPORTER_OTLP_TRACES_INSECURE", "OTEL_EXPORTER_OTLP_INSECURE"
#: A call has no parent, so the parent-based samplers are their roots. None takes its share from the argument.
_SAMPLERS = {"always_on": 1.0, "always_off": 0.0, "traceidratio": None}
_SAMPLERS |= {f"parentbased_{name}": share for name, share in _SAMPLERS.items()}
_HTTP_PORT, _PATH = 4318, "/v1/traces"


def _variable(environment: Mapping[str, str], read: Callable[[object], T], *names: str) -> T | None:
    """The first that is set."""
    for name in names:
        if value := environment.get(name, "").strip():
            try:
                return read(value)
            except ValueError as error:
                raise Failure(f"{name}: {error}") from None
    return None


class Settings(NamedTuple):
    #: For HTTP, with its path.
    endpoint: str
    protocol: str
    share: float

    @staticmethod
    def wanted(config: Config, environment: Mapping[str, str] = os.environ) -> bool:
        switches = (environment.get(name, "").strip().lower() for name in ("OTEL_SDK_DISABLED", "OTEL_TRACES_EXPORTER"))
        disabled, exporter = switches
        asked = config.tracing.endpoint or any(environment.get(name, "").strip() for name in _ENDPOINTS)
        return bool(asked) and disabled != "true" and exporter != "none"

    @classmethod
    def read(cls, config: Config, environment: Mapping[str, str] = os.environ) -> Self:
        given = config.tracing
        if not cls.wanted(config, environment):
            raise Failure(f"tracing is off: set `tracing.endpoint` in the exchange file, or {_ENDPOINTS[1]}")
        endpoint = given.endpoint or _variable(environment, partial(_endpoint, environment), *_ENDPOINTS)
        assert endpoint
        parts = urlsplit(endpoint)
        protocol = given.protocol or _variable(environment, values.choice(tracing.PROTOCOLS), *_PROTOCOLS)
        protocol = protocol or ("http/protobuf" if parts.port == _HTTP_PORT or parts.path else "grpc")
        whole = not given.endpoint and environment.get(_ENDPOINTS[0], "").strip()  # that variable is used as it is
        if protocol != "grpc" and not whole and not parts.path.endswith(_PATH):
            endpoint += _PATH
        return cls(endpoint, protocol, _share(environment) if given.sample is None else given.sample)


def _endpoint(environment: Mapping[str, str], value: object) -> str:
    """gRPC's variable may lack a scheme, which means TLS unless another variable says otherwise."""
    if "://" in str(value):
        return tracing.url(value)
    insecure = _variable(environment, values.yes_or_no, *_INSECURE)
    return f"{'http' if insecure else 'https'}://{values.address()(value)}"


def _share(environment: Mapping[str, str]) -> float:
    sampler = _variable(environment, values.one_of(*_SAMPLERS), "OTEL_TRACES_SAMPLER") or "always_on"
    share = _SAMPLERS[sampler]
    if share is None:
        share = _variable(environment, tracing.share, "OTEL_TRACES_SAMPLER_ARG")
    return 1.0 if share is None else share
