# One image for the gateway and the nodes. Its context is the repository's root.
# BUILDER is BASE with pip and a C compiler. Wheels in wheels/, if any, take the place of a package index.
ARG BASE=python:3.11-slim-bookworm
ARG BUILDER=${BASE}

# A stage of its own, so that other edits to pyproject.toml do not install the dependencies again.
# galois is left out: servers never import it, and with numba and LLVM it would double the image.
FROM ${BASE} AS requirements
COPY pyproject.toml /
RUN python3 -c 'import tomllib; project = tomllib.load(open("/pyproject.toml", "rb"))["project"]; \
print(*project["dependencies"], *project["optional-dependencies"]["postgres"], sep="\n")' > /declared.txt \
 && grep -v '^galois' /declared.txt > /requirements.txt

FROM ${BUILDER} AS dependencies
RUN command -v gcc || { apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev; }
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
WORKDIR /inputs
COPY constraints.txt wheel[s] ./
COPY --from=requirements /requirements.txt ./
RUN if ls ./*.whl > /dev/null 2>&1; then printf '[global]\nno-index=1\nfind-links=/inputs\n' > /etc/pip.conf; fi \
 && python3 -m pip install --target /dependencies -r requirements.txt -c constraints.txt \
 && rm -rf /dependencies/numpy/tests /dependencies/numpy/*/tests

# pip sees only the C sources, so that a change to Python code does not compile the kernel again.
FROM dependencies AS kernel
WORKDIR /source
COPY pyproject.toml setup.py ./
COPY codec/kernel/c codec/kernel/c
RUN touch README.md && python3 -m pip install --no-deps --target /regenstore .

FROM scratch AS sources
COPY codec /sources/codec
COPY storagenode /sources/storagenode
COPY gateway /sources/gateway
COPY deploy /sources/deploy
COPY regenstore /sources/regenstore

# The sources come last and in one step: on some storage drivers every later step takes seconds.
FROM ${BASE}
ENV PYTHONPATH=/opt/regenstore:/opt/dependencies PATH=/opt/regenstore/bin:$PATH PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 REGENSTORE_DATA_DIR=/data REGENSTORE_HOST=0.0.0.0
# The official image leaves its standard library uncompiled, which would slow every start.
RUN useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin regenstore \
 && install -d -o regenstore -g regenstore -m 700 /data /secret \
 && python3 -m compileall -q -x '/(test|tests|lib2to3|idlelib)/' \
    "$(python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
USER 10001:10001
# GET /healthz from the gateway's admin port or else the node's port, in bash, which starts much faster
# than Python. Bash speaks no TLS, so with TLS on, an open port has to do.
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["bash", "-c", "\
if exec 3<>/dev/tcp/127.0.0.1/${REGENSTORE_ADMIN_PORT:-9001}; then tls=$REGENSTORE_TLS_CERT; \
elif exec 3<>/dev/tcp/127.0.0.1/${REGENSTORE_PORT:-9100}; then tls=$REGENSTORE_NODE_TLS_CERT; \
else exit 1; fi 2>/dev/null; \
[[ $tls ]] || { printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && [[ $(cat <&3) == HTTP/1.?\\ 200* ]]; }"]
ENTRYPOINT ["regenstore"]
CMD ["serve", "gateway"]
COPY --from=dependencies /dependencies /opt/dependencies
COPY --from=kernel --chown=10001:10001 /regenstore /opt/regenstore
COPY --from=sources --chown=10001:10001 /sources /opt/regenstore
# Elsewhere a kernel that fails to compile is only slow. Here it fails the build.
RUN python3 -m compileall -q /opt/regenstore \
 && python3 -c 'from codec.kernel import active; assert active() != "numpy", "no compiled kernel"'
