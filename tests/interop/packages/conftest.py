"""Provides the release files that `packaging/build` made for the architecture in $ARCH."""

import os

import pytest
from support import ROOT


@pytest.fixture
def arch():
    return os.environ["ARCH"]


@pytest.fixture
def archive(arch):
    (file,) = ROOT.glob(f"dist/*-{arch}-linux.tar.gz")
    return file


@pytest.fixture
def package(arch):
    debian_arch = {"x86_64": "amd64", "aarch64": "arm64"}[arch]
    (file,) = ROOT.glob(f"dist/*_{debian_arch}.deb")
    return file
