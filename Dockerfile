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
WORKDIR /data
# The cache is for the build machine's processor. On another, the first start compiles again,
# so the folder stays writable.
RUN python -c "from volcast.warm_up import compile_kernels; compile_kernels()"
EXPOSE 8000
HEALTHCHECK --start-period=120s --interval=15s \
  CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["volcast"]
CMD ["serve"]
