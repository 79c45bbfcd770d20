# From the top of the repository: docker build -f docker/Dockerfile -t projector-mqtt .
# The image takes its binary from the release archive in dist/.
ARG UNPACK_IMAGE=debian:bookworm-slim
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12

FROM ${UNPACK_IMAGE} AS unpack
WORKDIR /unpacked
COPY . /context
RUN mkdir /data
RUN tar -xf /context/dist/projector-mqtt-*-"$(uname -m)"-linux.tar.gz --strip-components 1 || { \
      echo "Put one archive for $(uname -m) in dist/, or build docker/source.Dockerfile."; exit 1; }

FROM ${RUNTIME_IMAGE}
COPY --from=unpack /unpacked/projector-mqtt /usr/local/bin/projector-mqtt
COPY --from=unpack /unpacked/*LICENSE* /usr/share/doc/projector-mqtt/
# Docker gives a new volume the owner of this folder, so the bridge can write to it.
COPY --from=unpack --chown=65532:65532 /data /data
USER 65532:65532
WORKDIR /config
HEALTHCHECK --interval=60s --timeout=15s --start-period=30s CMD ["/usr/local/bin/projector-mqtt", "health"]
ENTRYPOINT ["/usr/local/bin/projector-mqtt"]
CMD ["run"]
