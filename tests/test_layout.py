"""The source tree stays easy to find one's way in."""

import ast
from collections import defaultdict

from tests.commands import ROOT

MODULES = [
    path.relative_to(ROOT)
    for package in ("analysis", "ensemble", "hydra_plugins")
    for path in sorted((ROOT / package).rglob("*.py"))
    if not path.stem.startswith("__")
]

#: A folder with more modules says why, in a paragraph of its docstring that begins with `REASON`.
MOST_MODULES = 12
REASON = "Many modules:"

#: The modules that may share a name, because it means the same in each.
SAME_MEANING = {
    "errors": {"analysis/data", "ensemble"},  # the package's errors
    "synthetic": {"analysis/data", "analysis"},  # the second is the public path of the first
    "bank": {"ensemble/fitting", "ensemble/cli"},  # the bank, and its command
    "export": {"analysis/readers/formats", "ensemble/cli"},  # reading and writing one table
    "tracks": {"analysis/data", "ensemble/dataset"},  # tracks, and a run's cells as tracks
    "crowds": {"analysis/reduce", "analysis/report/figures"},  # the sums and the figures of cells together
    "schedule": {"ensemble/model/parameters", "ensemble/model/updaters"},  # its values, and following them
} | {
    # Each fast sampler has the same parts.
    name: {"ensemble/model/samplers/lone", "ensemble/model/samplers/box"}
    for name in ("copies", "lookups", "pairs", "sampler", "sweep", "workspace")
}


def grouped(key, value):
    groups = defaultdict(set)
    for path in MODULES:
        groups[key(path)].add(value(path))
    return groups


def test_modules_share_a_name_only_with_its_meaning():
    homes = grouped(lambda path: path.stem, lambda path: path.parent.as_posix())
    assert {name: folders for name, folders in homes.items() if len(folders) > 1} == SAME_MEANING


def test_a_full_folder_gives_its_reason():
    folders = grouped(lambda path: path.parent, lambda path: path.stem)
    full = {folder for folder, names in folders.items() if len(names) > MOST_MODULES}
    docstrings = {
        folder: ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_text()))
        for folder in folders
    }
    assert full == {folder for folder, text in docstrings.items() if REASON in text}
