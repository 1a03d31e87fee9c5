# UNTESTED: this image has not been built or run.
#
#   docker build -f deployments/Dockerfile -t depinf .
#   docker run -v "$PWD/deployments/example:/study" depinf
#   docker run -e PREFECT_API_URL depinf prefect worker start --pool depinf
FROM python:3.11-slim

COPY pyproject.toml README.md constraints.txt /source/
COPY depinf_tasks /source/depinf_tasks
COPY flows /source/flows
COPY schemas /source/schemas
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[dask,s3,sftp]" \
    && rm -r /source \
    && useradd --create-home depinf

ENV PREFECT_SERVER_ANALYTICS_ENABLED=false DO_NOT_TRACK=1
USER depinf
WORKDIR /study
CMD ["depinf", "run", "study.toml"]
