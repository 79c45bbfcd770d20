"""Defines the fixtures that all the interop tests share."""

import pytest
from browser import page, phone
from support import Lab

__all__ = ["lab", "page", "phone"]


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    for started in reversed(lab.started):
        started.close()
