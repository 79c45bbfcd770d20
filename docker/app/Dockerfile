# The Home Assistant app's image. Build it in the folder that `assemble` makes, which has the
# compiled binaries.
ARG RUNTIME_IMAGE=debian:bookworm-slim
FROM ${RUNTIME_IMAGE}
ARG BUILD_ARCH
ARG BUILD_VERSION
LABEL io.hass.arch=${BUILD_ARCH} io.hass.type=app io.hass.version=${BUILD_VERSION}

RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates curl jq \
 && rm -rf /var/lib/apt/lists/*
COPY start options.jq ${BUILD_ARCH}* /app/
RUN ln -s /app/projector-mqtt /usr/local/bin/ && test -x /app/projector-mqtt || { \
      echo "This app has no image yet, and no binary for ${BUILD_ARCH}. See docs/installation.md."; exit 1; }
CMD ["/bin/sh", "/app/start"]
