# Put a wheel of simselect beside this file first: pip wheel --no-deps PATH_OR_GIT_URL
FROM python:3.11-slim
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY simselect-*.whl /tmp/
RUN pip install --no-cache-dir /tmp/simselect-*.whl "ray[default]==2.61.0"
COPY . /study
WORKDIR /study
