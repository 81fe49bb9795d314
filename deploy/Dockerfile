# Build from the repository's root: docker build -f deploy/Dockerfile -t zonewise .
FROM python:3.11-slim
COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY building /src/building
COPY controller /src/controller
COPY simulator /src/simulator
COPY zonewise /src/zonewise
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[bacnet]" \
    && useradd --uid 10001 zonewise \
    && install -d -o zonewise /var/lib/zonewise
USER 10001
VOLUME /var/lib/zonewise
EXPOSE 8080
HEALTHCHECK --interval=60s --start-period=16m CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
ENTRYPOINT ["zonewise"]
CMD ["--help"]
