# From the checkout's root: docker build -f deploy/Dockerfile -t oreroute:1.2.0 .
FROM python:3.11-slim-bookworm

COPY pyproject.toml README.md /usr/src/oreroute/
COPY oreroute /usr/src/oreroute/oreroute
COPY trainer /usr/src/oreroute/trainer
COPY policy_service /usr/src/oreroute/policy_service
COPY supply_chain /usr/src/oreroute/supply_chain
COPY deploy/install /usr/src/oreroute/deploy/install
RUN sh /usr/src/oreroute/deploy/install/install.sh
RUN groupadd --gid 10001 oreroute \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin oreroute \
    && install -d -o 10001 -g 10001 /var/lib/oreroute

# With a read-only root, mount a tmpfs on /tmp and a volume on /var/lib/oreroute.
ENV HOME=/tmp \
    OREROUTE_LISTEN=0.0.0.0:50051 \
    OREROUTE_HTTP=0.0.0.0:8080 \
    OREROUTE_LEDGER=/var/lib/oreroute/ledger.sqlite \
    OREROUTE_LOG_FORMAT=json
USER 10001:10001
WORKDIR /var/lib/oreroute
VOLUME /var/lib/oreroute
EXPOSE 50051 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["/opt/oreroute/bin/python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['OREROUTE_HTTP'].rpartition(':')[2])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["/usr/local/bin/oreroute"]
CMD ["serve", "/var/lib/oreroute/store"]
