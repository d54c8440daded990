# Any Debian 12 image will do as the base, for amd64 or arm64.
ARG BASE=docker.io/library/debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
COPY deploy/packages.txt deploy/unsupported.txt deploy/
COPY deploy/scripts/install-packages deploy/scripts/
RUN deploy/scripts/install-packages build node package
COPY . .
# Behind a proxy with its own certificate authority, add --secret id=ca,src=BUNDLE.crt.
RUN --mount=type=cache,target=/var/cache/ccache --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export NODE_EXTRA_CA_CERTS=/run/secrets/ca; fi \
    && CCACHE_DIR=/var/cache/ccache make package \
    && mv build/wayfix_*.deb /wayfix.deb

FROM ${BASE}
COPY --from=build /wayfix.deb /tmp/
RUN useradd --uid 10001 --user-group --home-dir /var/lib/wayfix --shell /usr/sbin/nologin wayfix \
    && apt-get update \
    && apt-get install -y --no-install-recommends /tmp/wayfix.deb ca-certificates \
    && apt-get clean \
    && rm -rf /tmp/wayfix.deb /var/lib/apt/lists/*
COPY deploy/container/health /usr/local/bin/wayfix-health

# The server refuses these addresses until it has tokens or mutual TLS, or is told --insecure.
ENV WAYFIX_SERVER_LISTEN=0.0.0.0:50051 \
    WAYFIX_SERVER_HTTP=0.0.0.0:8080 \
    WAYFIX_SERVER_DATA=/var/lib/wayfix
USER 10001:10001
WORKDIR /var/lib/wayfix
VOLUME /var/lib/wayfix
EXPOSE 50051 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["wayfix-health"]
ENTRYPOINT ["wayfix-server"]
