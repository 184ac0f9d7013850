# From the repository's root: docker build -f deploy/Dockerfile -t cusumer .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY detectors detectors
COPY streams streams
COPY topologies topologies
RUN python -m venv /opt/cusumer \
    && /opt/cusumer/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/cusumer /opt/cusumer
COPY deploy/warm_kernels.py /opt/cusumer/
RUN useradd --uid 10001 --no-create-home cusumer \
    && install -d -o cusumer /var/cache/cusumer /var/lib/cusumer
USER 10001
# Compiled code is keyed by processor, so compile for one that every node can stand in for.
ENV PATH=/opt/cusumer/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    CUSUMER_CACHE_DIR=/var/cache/cusumer \
    CUSUMER_STATE_DIR=/var/lib/cusumer \
    CUSUMER_HOST=0.0.0.0 \
    CUSUMER_PORT=6066
RUN python /opt/cusumer/warm_kernels.py
VOLUME /var/lib/cusumer
EXPOSE 6066
ENTRYPOINT ["cusumer"]
CMD ["run", "/etc/cusumer/fleet.toml"]
