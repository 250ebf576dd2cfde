"""The site that `make docs` builds.

Its source is the whole repository, so that a link is the same on the site as on a code host. The README is
its front page, and the README's table of pages is its navigation.
"""

from __future__ import annotations

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "cpm-ensemble"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
smartquotes = False
default_role = "literal"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False

html_theme = "furo"
html_show_copyright = False
html_copy_source = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make each row of the table under "Documentation" a part of the sidebar."""
    if page != root_doc:
        return
    for caption, links in re.findall(r"^\| (.+?) \|(.*)", source[0].partition("## Documentation")[2], re.M):
        if pages := re.findall(r"\]\(([^)#]+\.md)\)", links):
            source[0] += "\n".join(
                ["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```\n"]
            )


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index)
