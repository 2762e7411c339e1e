FROM python:3.11-slim-bookworm AS build
WORKDIR /source
RUN python -m venv /opt/bookwalk
COPY pyproject.toml constraints.txt README.md ./
COPY data data
COPY lob lob
COPY impact impact
COPY policy policy
COPY bookwalk bookwalk
COPY backtest backtest
COPY api api
RUN --mount=type=cache,target=/root/.cache/pip /opt/bookwalk/bin/pip install -c constraints.txt ".[all]"

FROM python:3.11-slim-bookworm
# A new named volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --create-home bookwalk \
    && install -d -o bookwalk -g bookwalk -m 700 /workspace /cache
COPY --from=build /opt/bookwalk /opt/bookwalk
# Kernels are compiled on first use, for the processor that they run on, so their cache must be writable.
ENV PATH=/opt/bookwalk/bin:$PATH \
    BOOKWALK_HOME=/workspace \
    NUMBA_CACHE_DIR=/cache/numba \
    MPLCONFIGDIR=/cache/matplotlib
USER 10001
WORKDIR /workspace
VOLUME ["/workspace", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
# It refuses to start without BOOKWALK_TOKEN.
CMD ["bookwalk", "serve", "--host", "0.0.0.0", "--port", "8000"]
