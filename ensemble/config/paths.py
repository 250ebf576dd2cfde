"""Finding the files that a user's YAML names beside that YAML."""

from __future__ import annotations

import filecmp
import os
from collections.abc import Container, Mapping
from pathlib import Path

from ensemble.config.experiment import user_files
from ensemble.config.user_code import code_keys
from ensemble.model.inputs.assumptions import remark
from ensemble.model.parameters import Model


def _found(key: str, path: str, configs: Mapping[Path, str]) -> str:
    """Beside the YAML. A file in the working folder comes first, as it did in earlier releases."""
    if not path or Path(path).is_absolute() or path.startswith("~"):
        return path
    naming = [config for config, text in configs.items() if path in text]
    places = [config.parent / path for config in naming or configs]
    beside = next(filter(os.path.isfile, places), None)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name too long)
        return str(beside or (places[0] if naming else path))
    if beside and not filecmp.cmp(beside, path, shallow=False):
        remark(
            f"{key} is {Path(path).absolute()}, not the other file {beside}. For that, give its full path."
        )
    return path


def beside_configs(model: Model, configs: Mapping[Path, str], typed: Container[str]) -> Model:
    """`configs` has the text of each of the user's YAML files, and `typed` the keys of the command line."""
    paths = {own.key: (own.path, "") for own in user_files(model)}
    for each in code_keys(model):
        file, colon, name = model.value(each.key).rpartition(":")
        paths |= {each.key: (file, colon + name)} if file.endswith(".py") else {}
    for key, (path, ending) in paths.items():
        if key not in typed and (found := _found(key, path, configs)) != path:
            model = model.with_values({key: found + ending})
    return model
