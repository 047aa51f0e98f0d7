# One image for the oracles, the learner and the client. Any base with Python 3.11 or later and pip will do.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

# One BLAS thread a container: the services scale by replicas.
ENV PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1 MPLCONFIGDIR=/tmp/matplotlib PIP_ROOT_USER_ACTION=ignore

# The dependencies get a layer of their own, which a change to the source leaves alone.
COPY pyproject.toml constraints.txt /src/
RUN cd /src \
    && python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*project['dependencies'], *project['optional-dependencies']['postgres'], sep='\n')" > requirements.txt \
    && python -m pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt

# Running the program once leaves the standard library's bytecode, which slim images lack and a container cannot write.
COPY --chown=10001:10001 . /src/
RUN python -m pip install --no-cache-dir --no-deps /src \
    && gaugeopt --help > /dev/null \
    && mkdir /data \
    && chown 10001:10001 /data

# `gaugeopt oracle` looks for set files and plug-ins in the current folder.
COPY --chown=10001:10001 deploy/oracles /oracles
WORKDIR /oracles
USER 10001:10001
ENTRYPOINT ["gaugeopt"]
