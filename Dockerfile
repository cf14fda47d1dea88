# One image for every part of an exchange, Ray's head and workers too. docs/deployment.md explains it.

FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY trunkline trunkline
COPY actors actors
COPY services services
COPY cluster cluster
# pip compiles the bytecode, which a read-only root could not keep later. Ray's Java half is of no use to us.
RUN pip install --no-cache-dir --ignore-installed --no-warn-script-location --prefix /install --constraint constraints.txt . \
    && rm -rf /install/lib/python3.11/site-packages/ray/jars

FROM python:3.11-slim-bookworm
# libusrsctp is SCTP where the kernel has none. KubeRay's own probes call wget, and it starts Ray by bash.
# Debian keeps only the latest version of a package, so a pin would break the build at its next security fix.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libusrsctp2 wget \
    && rm -rf /var/lib/apt/lists/*
# With that file in its HOME, Ray asks no cloud's metadata address where it is.
RUN groupadd --gid 10001 trunkline \
    && useradd --no-log-init --uid 10001 --gid 10001 --create-home --shell /bin/bash trunkline \
    && echo '{}' > /home/trunkline/ray_bootstrap_config.yaml \
    && chmod 755 /home/trunkline \
    && install --directory --owner 10001 --group 10001 /var/lib/trunkline
# Not a virtual environment: KubeRay may use a login shell, which resets PATH.
COPY --from=build /install /usr/local
ENV HOME=/home/trunkline RAY_USAGE_STATS_ENABLED=0
USER 10001:10001
# Only this folder and /tmp need be writable.
WORKDIR /var/lib/trunkline
ENTRYPOINT ["trunkline"]
CMD ["--help"]
