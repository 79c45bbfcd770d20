# From the top of the repository: docker build -f docker/Dockerfile -t projector-mqtt .
# It takes the binary from the archive in dist/. To compile it instead, add: --target from-source
ARG BUILD_IMAGE=rust:1-bookworm
ARG UNPACK_IMAGE=debian:bookworm-slim
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12

FROM ${RUNTIME_IMAGE} AS runtime
USER 65532:65532
WORKDIR /config
HEALTHCHECK --interval=60s --timeout=15s --start-period=30s CMD ["/usr/local/bin/projector-mqtt", "health"]
ENTRYPOINT ["/usr/local/bin/projector-mqtt"]
CMD ["run"]

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock ./
COPY benches benches
COPY src src
RUN cargo build --release --locked --no-default-features

FROM runtime AS from-source
COPY --from=build /source/target/release/projector-mqtt /usr/local/bin/projector-mqtt

FROM ${UNPACK_IMAGE} AS unpack
WORKDIR /unpacked
COPY . /context
RUN tar -xf /context/dist/projector-mqtt-*-"$(uname -m)"-linux.tar.gz --strip-components 1 || { \
      echo "Put one archive for $(uname -m) in dist/, or build with --target from-source."; exit 1; }

FROM runtime
COPY --from=unpack /unpacked/projector-mqtt /usr/local/bin/projector-mqtt
COPY --from=unpack /unpacked/*LICENSE* /usr/share/doc/projector-mqtt/
