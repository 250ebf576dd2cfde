"""The package as users get it: outside the checkout, run in an empty folder."""

import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from tests.commands import ROOT, finish, start


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.long)])
def test_an_installed_package_runs(tmp_path, kernels, source):
    pip = [sys.executable, "-m", "pip"]
    if source == "wheel":
        finish(start([sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT]))
        (package,) = tmp_path.glob("*.whl")
        names = set(zipfile.ZipFile(package).namelist())
        assert {"ensemble/fitting/bank.csv", "ensemble/fitting/templates/fit.html.jinja"} <= names
        assert "ensemble/conf/walls/maze.png" in names
        tops = {name.partition("/")[0] for name in names}
        assert {top for top in tops if "dist-info" not in top} == {"ensemble", "analysis", "hydra_plugins"}
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    # A new environment that borrows the dependencies, but not the editable install, from this one.
    venv, empty = tmp_path / "venv", tmp_path / "empty"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    finish(start([*pip, "--python", venv / "bin" / "python", "install", "--no-deps", package]))
    (next(venv.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    empty.mkdir()
    where = finish(
        start([venv / "bin" / "python", "-c", "import ensemble; print(ensemble.__file__)"], cwd=empty)
    )
    assert where.startswith(str(venv))
    finish(start([venv / "bin" / "ensemble", "run", "experiment=demo", "replicas=2", "steps=500"], cwd=empty))
    assert (empty / "runs" / "demo" / "analysis" / "report.html").exists()
