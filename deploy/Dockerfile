# From the repository's root: docker build -f deploy/Dockerfile -t jobloom .
FROM python:3.11-slim-bookworm AS build
COPY . /source
# numba drops a cached kernel whose source has another time stamp, and image layers keep only
# whole seconds. Hence the `touch`.
RUN python -m venv /opt/jobloom \
 && /opt/jobloom/bin/pip install --no-cache-dir /source \
 && find /opt/jobloom -path '*/jobloom_engine/*.py' -exec touch -d "@$(date +%s)" {} +

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin jobloom \
 && install -d -o jobloom -g jobloom -m 0700 /var/lib/jobloom /var/cache/jobloom
COPY --from=build /opt/jobloom /opt/jobloom
# The cache is keyed by processor. `generic` lets kernels compiled here run on any other computer.
ENV PATH=/opt/jobloom/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    JOBLOOM_CACHE_DIR=/var/cache/jobloom \
    JOBLOOM_STATE_DIR=/var/lib/jobloom
USER 10001:10001
WORKDIR /var/lib/jobloom
RUN jobloom warmup
VOLUME /var/lib/jobloom
HEALTHCHECK --interval=15s --start-period=60s \
  CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:9464/readyz', timeout=5)"]
ENTRYPOINT ["jobloom"]
CMD ["run"]
