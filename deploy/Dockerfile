# From the top of a clone: docker build -f deploy/Dockerfile -t meetpass .
FROM python:3.11-slim AS build
ARG EXTRAS=""
COPY . /source
RUN python -m venv /opt/meetpass && /opt/meetpass/bin/pip install --no-cache-dir "/source${EXTRAS}"

FROM python:3.11-slim
COPY --from=build /opt/meetpass /opt/meetpass
RUN useradd --uid 10001 --no-create-home meetpass && install -d -o meetpass /data
USER 10001
# The solver is compiled for the machine that runs it, at the first start.
ENV PATH=/opt/meetpass/bin:$PATH \
    NUMBA_CACHE_DIR=/data/kernels \
    MEETPASS_STORE__PATH=/data/store.db \
    MEETPASS_HTTP__LISTEN=0.0.0.0:8080
VOLUME /data
EXPOSE 8080
HEALTHCHECK --start-period=1m CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/readyz')"]
ENTRYPOINT ["meetpass"]
CMD ["run", "/area/area.toml"]
