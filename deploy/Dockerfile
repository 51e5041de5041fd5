# From the project's root: docker build -f deploy/Dockerfile -t etesian:0.1.0 .

FROM debian:12-slim AS build
WORKDIR /src
# The packages come first, so that a change to the sources does not install them again.
COPY scripts/packages /tmp/packages
RUN apt-get update \
 && grep -hv '^#' /tmp/packages/build /tmp/packages/console \
    | DEBIAN_FRONTEND=noninteractive xargs apt-get install -y --no-install-recommends
COPY . .
RUN scripts/build
RUN install -D --strip build/etesian /out/etesian

FROM debian:12-slim
COPY scripts/packages/runtime /tmp/packages
RUN apt-get update \
 && grep -v '^#' /tmp/packages \
    | DEBIAN_FRONTEND=noninteractive xargs apt-get install -y --no-install-recommends \
 && apt-get clean \
 && rm -rf /var/lib/apt/lists/* /tmp/packages
RUN groupadd --gid 10001 etesian \
 && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /var/lib/etesian \
    --shell /usr/sbin/nologin etesian \
 && install -d -o etesian -g etesian /var/lib/etesian
COPY --from=build /out/etesian /usr/local/bin/etesian
COPY LICENSE /usr/share/doc/etesian/LICENSE
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/etesian
# Fails the build if a library is missing.
RUN etesian --version
ENV ETESIAN_HTTP=0.0.0.0:7878 ETESIAN_GRPC=0.0.0.0:7879
EXPOSE 7878 7879
ENTRYPOINT ["etesian"]
CMD ["serve", "--data", "/var/lib/etesian/data"]
