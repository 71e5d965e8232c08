# From the top folder: docker build -f deploy/Dockerfile -t streamspec .
FROM python:3.11-slim

ARG EXTRAS=mqtt,notify,serial
COPY pyproject.toml constraints.txt README.md /source/
COPY streamspec /source/streamspec
COPY services /source/services
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[$EXTRAS]" \
    && streamspec compile \
    && rm -r /source \
    && install -d -o 10001 -g 10001 /var/lib/streamspec /var/lib/history

# It writes only under this volume, so the root may be read-only.
USER 10001:10001
VOLUME /var/lib/streamspec
# The image's kernels suit the processor that built it. Another kind compiles its own into this.
ENV XDG_CACHE_HOME=/var/lib/streamspec/kernels

HEALTHCHECK --start-period=30s CMD ["python", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9556, timeout=5); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["streamspec"]
CMD ["run", "/etc/streamspec/streamspec.toml", \
    "--state-dir", "/var/lib/streamspec/state", "--history", "/var/lib/streamspec/history.db"]
