import pytest
from browser import page
from support import Lab

__all__ = ["lab", "page"]


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    for started in reversed(lab.started):
        started.close()
