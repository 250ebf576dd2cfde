"""What updaters remember: named arrays, columns and random streams. All of it is in a checkpoint."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ARRAY, _COLUMN, _STREAM = "arrays/", "columns/", "streams/"


class Memory:
    """Asking for a name gives what it held before, be that in the checkpoint, and else starts it."""

    def __init__(self, seed: np.random.SeedSequence, saved: dict[str, NDArray[Any]]) -> None:
        self.seed, self._streams = seed, dict[str, np.random.Generator]()
        self._held = {
            key: value for key, value in saved.items() if key.startswith((_ARRAY, _COLUMN, _STREAM))
        }

    def _get(self, key: str, start: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        if key not in self._held:
            self._held[key] = start()
        return self._held[key]

    def array(self, name: str, start: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """An array to change in place."""
        return self._get(_ARRAY + name, start)

    def column(self, name: str, start: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """The same with an entry for each row of the table, which daughters inherit.

        A birth or a removal replaces the array, so ask for it each time.
        """
        return self._get(_COLUMN + name, start)

    def stream(self, name: str) -> np.random.Generator:
        """Random numbers that depend on the replica's seed and this name alone."""
        if name not in self._streams:
            key = *self.seed.spawn_key, zlib.crc32(name.encode())
            bits = np.random.SFC64(np.random.SeedSequence(self.seed.entropy, spawn_key=key))
            if (words := self._held.get(_STREAM + name)) is not None:
                bits.state = {
                    "bit_generator": "SFC64",
                    "state": {"state": words[:4]},
                    "has_uint32": int(words[4]),
                    "uinteger": int(words[5]),
                }
            self._streams[name] = np.random.Generator(bits)
        return self._streams[name]

    def take_rows(self, rows: NDArray[np.intp]) -> None:
        """Follow a table whose new rows are copies of these old ones."""
        self._held |= {key: value[rows] for key, value in self._held.items() if key.startswith(_COLUMN)}

    def arrays(self) -> dict[str, NDArray[Any]]:
        for name, stream in self._streams.items():
            state = stream.bit_generator.state
            words = [*state["state"]["state"], state["has_uint32"], state["uinteger"]]
            self._held[_STREAM + name] = np.array(words, np.uint64)
        return dict(sorted(self._held.items()))
