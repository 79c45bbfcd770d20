# Publishes the very files that the checks made and tested.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  checks:
    uses: ./.github/workflows/checks.yml

  publish:
    needs: checks
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
    env:
      GH_TOKEN: ${{ github.token }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - name: The tag must be the version
        run: ls "dist/projector-mqtt-${GITHUB_REF_NAME#v}-x86_64-linux.tar.gz"
      - name: Publish the images
        run: |
          packaging/need buildah
          buildah login --username "$GITHUB_ACTOR" --password-stdin ghcr.io <<<"$GH_TOKEN"
          packaging/images "ghcr.io/$GITHUB_REPOSITORY" --push
      - name: Publish the files
        working-directory: dist
        run: |
          sha256sum projector-mqtt* >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes ./*
