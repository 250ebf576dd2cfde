import pytest

from tests.commands import fingerprint, missing, run
from tests.conftest import need
from tests.slurm.hosts import STUDY, missing_for_a_site, open_site


@pytest.fixture(scope="session")
def site(kernels):
    need(missing("sharded") or missing_for_a_site())
    with open_site() as opened:
        yield opened


@pytest.fixture
def slurm(site):
    """A test that fails leaves no job behind for the next one."""
    yield site
    site("scancel", "--me")
    site.wait_until_idle()


@pytest.fixture(scope="session")
def local_run(tmp_path_factory, site):
    folder = tmp_path_factory.mktemp("alone")
    run("run", *STUDY, "analyze=false", f"out={folder}")
    return folder


@pytest.fixture(scope="session")
def alone(local_run):
    return fingerprint(local_run)
