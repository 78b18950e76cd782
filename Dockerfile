# BASE needs Python 3.15, with venv.
ARG BASE=python:3.15-slim-trixie

FROM ${BASE} AS build
WORKDIR /source
COPY containers/requirements.txt .
RUN python3 -m venv /opt/boldwhen \
    && /opt/boldwhen/bin/pip install --no-cache-dir --no-deps --requirement requirements.txt
COPY pyproject.toml version README.md LICENSE containers/compile_kernels.py ./
COPY bidsapp bidsapp
# -I keeps out the host's packages, which Singularity would bring in through HOME and PYTHONPATH.
# numba knows a source file by its time, of which an image keeps only whole seconds.
RUN /opt/boldwhen/bin/pip install --no-cache-dir --no-deps . \
    && /opt/boldwhen/bin/pip check \
    && sed -i '1s/$/ -I/' /opt/boldwhen/bin/boldwhen* /opt/boldwhen/bin/dask \
    && find /opt/boldwhen -path '*/bidsapp/*.py' -exec touch --date=@1000000000 {} + \
    && /opt/boldwhen/bin/python -m compileall -q /opt/boldwhen/lib/python3.15/site-packages/bidsapp \
    && /opt/boldwhen/bin/python -I compile_kernels.py /opt/boldwhen/kernels \
    && chmod -R a+rX /opt/boldwhen

FROM ${BASE}
ARG VERSION=0.1.0
ARG REVISION=unknown
LABEL org.opencontainers.image.title="boldwhen" \
      org.opencontainers.image.description="A BIDS App that finds when the brain responded" \
      org.opencontainers.image.licenses="Apache-2.0" \
      org.opencontainers.image.version="${VERSION}" \
      org.opencontainers.image.revision="${REVISION}"
COPY --from=build /opt/boldwhen /opt/boldwhen
COPY run.py version /
RUN chmod a+r /run.py /version \
    && ln -s /opt/boldwhen/bin/boldwhen* /opt/boldwhen/bin/dask /usr/local/bin/
ENV BOLDWHEN_KERNELS=/opt/boldwhen/kernels
ENTRYPOINT ["/opt/boldwhen/bin/python", "-I", "/run.py"]
