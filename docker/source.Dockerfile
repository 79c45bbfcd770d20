# Builds the same image as docker/Dockerfile, but compiles the source. This is a separate file
# because Docker's classic builder runs every stage, even one that is not needed.
ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs ./
COPY packaging/layout.ld packaging/
COPY benches benches
COPY src src
RUN cargo build --release --locked --no-default-features && mkdir /data

FROM ${RUNTIME_IMAGE}
COPY --from=build /source/target/release/projector-mqtt /usr/local/bin/projector-mqtt
# Docker gives a new volume the owner of this folder, so the bridge can write to it.
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
WORKDIR /config
HEALTHCHECK --interval=60s --timeout=15s --start-period=30s CMD ["/usr/local/bin/projector-mqtt", "health"]
ENTRYPOINT ["/usr/local/bin/projector-mqtt"]
CMD ["run"]
