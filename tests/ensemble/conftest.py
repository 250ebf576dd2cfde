import pytest


@pytest.fixture(autouse=True)
def _compiled(kernels):
    pass
