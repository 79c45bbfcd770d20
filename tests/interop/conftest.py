import pytest
from support import Lab


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    for started in reversed(lab.started):
        started.close()
