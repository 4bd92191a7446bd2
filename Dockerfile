FROM python:3.12-slim AS build
RUN python -m venv /opt/volcast
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY migrations migrations
COPY service service
RUN /opt/volcast/bin/pip install --no-cache-dir --constraint constraints.txt ".[parquet]"

FROM python:3.12-slim
RUN useradd --create-home --uid 10001 volcast \
 && install -d -o volcast -g volcast /data /var/cache/volcast
COPY --from=build /opt/volcast /opt/volcast
ENV PATH=/opt/volcast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/volcast \
    VOLCAST_HOST=0.0.0.0
USER volcast
# With no VOLCAST_DATABASE_URL, the SQLite file is here.
VOLUME /data
WORKDIR /data
# The cache is for the build machine's processor. On another, the first start compiles again,
# so the folder stays writable.
RUN volcast compile
EXPOSE 8000
HEALTHCHECK --start-period=300s --interval=15s \
  CMD ["python", "-c", "from volcast.cli.health import check; check()"]
ENTRYPOINT ["volcast"]
CMD ["serve"]
