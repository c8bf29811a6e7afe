# From the top of the repository: docker build -f helm/Dockerfile -t daskgraph:0.4.0 .
FROM python:3.12 AS wheels
COPY . /source
RUN pip wheel --wheel-dir /wheels "/source[s3,plot]"

FROM python:3.12-slim
RUN --mount=from=wheels,source=/wheels,target=/wheels \
    pip install --no-cache-dir --no-index --find-links /wheels "daskgraph[s3,plot]" \
    && daskgraph compile --portable \
    && useradd --uid 1000 daskgraph
USER 1000
CMD ["daskgraph", "--help"]
