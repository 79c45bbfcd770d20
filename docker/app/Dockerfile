# The Supervisor builds this in the folder that `assemble` makes, which has the source in it.
ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY source .
RUN cargo build --release --locked --no-default-features

FROM ${RUNTIME_IMAGE}
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates curl jq \
 && rm -rf /var/lib/apt/lists/*
COPY --from=build /source/target/release/projector-mqtt /usr/local/bin/projector-mqtt
COPY start /usr/local/bin/start
CMD ["/bin/sh", "/usr/local/bin/start"]
