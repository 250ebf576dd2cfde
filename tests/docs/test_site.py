"""What `make docs` refuses, on a tiny manual with the real settings. CI builds the real one."""

import re
import shlex

import pytest

from tests.commands import ROOT
from tests.docs.support import tool

pytestmark = pytest.mark.filterwarnings("ignore:'myst_parser.* is deprecated")

FRONT = "# Front\n\n## Documentation\n\n| To | Read |\n|---|---|\n| Count cells | [A page](docs/page.md) |\n"


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "conf.py").write_text((ROOT / "docs" / "conf.py").read_text())
    (tmp_path / "README.md").write_text(FRONT)
    arguments = shlex.split(re.search(r"-m sphinx (.*)", (ROOT / "Makefile").read_text())[1])
    tool("sphinx")
    from sphinx.cmd.build import main

    def call(**pages):
        for name, text in pages.items():
            (tmp_path / "docs" / f"{name}.md").write_text(f"# Title\n\n## Dishes and days\n\n{text}\n")
        return main(arguments)

    return call


def test_a_sound_manual_has_navigation_and_search(build, tmp_path):
    assert build(page="[a](../README.md#documentation) [b](#dishes-and-days) lamellipodium") == 0
    site = tmp_path / "build" / "site"
    assert "Count cells" in (site / "docs" / "page.html").read_text()
    assert "lamellipodium" in (site / "searchindex.js").read_text()
    assert not re.search(r"<(script|link|img)[^>]*https?://", (site / "index.html").read_text())


@pytest.mark.parametrize(
    ("pages", "named"),
    [
        ({"page": "[a](gone.md)"}, "gone"),
        ({"page": "[a](../README.md#lost)"}, "lost"),
        ({"page": "[a](#lost)"}, "lost"),
        ({"page": "[a](script.py)"}, "script.py"),
        ({"page": "![a](picture.png)"}, "picture.png"),
        ({"page": "", "unlisted": ""}, "unlisted"),
    ],
)
def test_a_broken_link_or_an_unlisted_page_fails_the_build(build, capsys, pages, named):
    assert build(**pages) != 0
    assert named in capsys.readouterr().err
