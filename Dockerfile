ARG BASE=python:3.11-slim-bookworm

FROM $BASE AS build

RUN python -m venv /opt/recourse
ENV PATH=/opt/recourse/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

# The CPU build. The default one brings gigabytes of CUDA, which nothing here uses.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
COPY constraints.txt ./
RUN pip install -c constraints.txt --no-deps --index-url "$TORCH_INDEX" torch

COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY models models
COPY migrations migrations
COPY recourse_command recourse_command
COPY client client
RUN pip install -c constraints.txt '.[formats]'


FROM $BASE

# LightGBM needs OpenMP.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home recourse \
    && install -d -o recourse -m 700 /data
COPY --from=build /opt/recourse /opt/recourse
ENV PATH=/opt/recourse/bin:$PATH RECOURSE_HOME=/data NUMBA_CACHE_DIR=/home/recourse/numba
USER 10001
WORKDIR /home/recourse

# Compiles the Numba kernels now, so that a new container need not.
RUN python -m models.warm_up

EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s CMD ["recourse", "health", "--port", "8000"]
CMD ["recourse", "serve", "--host", "0.0.0.0", "--port", "8000"]
