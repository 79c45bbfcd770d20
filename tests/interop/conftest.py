"""Defines the fixtures that all the interop tests share."""

import os
import subprocess

import pytest
from browser import chromium, page, phone
from lan import Lan, Wire
from support import Lab

__all__ = ["chromium", "page", "phone"]


@pytest.fixture(scope="session", autouse=True)
def private_network():
    """Gives each worker a network with only loopback, so no test can reach out or meet another."""
    os.unshare(os.CLONE_NEWNET)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Without a second address glibc takes IPv4 to be absent, and ser2net will not listen.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps each file of the page's tests in one worker, so that they share a browser."""
    for item in items:
        if item.path.parent.name == "page":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    for started in reversed(lab.started):
        started.close()


@pytest.fixture(scope="module")
def wire():
    wire = Wire()
    yield wire
    wire.close()


@pytest.fixture
def lan(lab, wire):
    return Lan(lab, wire)
