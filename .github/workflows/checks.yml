name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container:
      # Debian 12 decides which glibc the files need.
      image: rust:1.95-bookworm
      # The tests make network namespaces, and boot a Debian of their own.
      options: --privileged --init
    strategy:
      fail-fast: false
      matrix:
        include:
          - { arch: x86_64, script: .ci/run }
          - { arch: aarch64, script: packaging/check aarch64 }
    name: ${{ matrix.script }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      # The compiled dependencies, and the programs that the tests talk to.
      - uses: actions/cache@v4
        with:
          key: ${{ matrix.arch }}-${{ hashFiles('Cargo.*', '.github/workflows/checks.yml', 'tests/interop/requirements.txt', 'tests/interop/home_assistant/requirements.txt', 'tests/interop/package-lock.json') }}
          path: |
            /usr/local/cargo/registry
            ~/.cache/ha-probe
            target/debug
            target/release
            target/tools
            target/*-linux-gnu
            tests/interop/.venv
            tests/interop/node_modules
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: packaging/need python3-pip
      - run: rustup component add clippy rustfmt && rustup target add ${{ matrix.arch }}-unknown-linux-gnu
      - run: ${{ matrix.script }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.arch }}
          path: dist/projector-mqtt*
          if-no-files-found: error
