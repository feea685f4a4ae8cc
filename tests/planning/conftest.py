import pytest

from meetpass.planning.spacetime.loading import load


@pytest.fixture
def kernels():
    load()
