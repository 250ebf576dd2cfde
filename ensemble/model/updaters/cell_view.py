"""The `cells` that a user's rule reads and sets."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ensemble.model.parameters.cell import MOST_ENERGY, MOST_MU
from ensemble.model.parameters.population import LARGEST_SIZE, SMALLEST_SIZE
from ensemble.model.state.contacts import tally_contacts, touching_rows
from ensemble.model.state.record import GRADIENT_ANGLE, PER_COMPARTMENT, VOLUME, centre
from ensemble.model.updaters.dish import Dish
from ensemble.model.updaters.turnover import DIES, DIVIDES

#: The numbers that a rule can set: the table's column, and the least and the greatest value.
_NUMBERS = {
    "protrusion": ("strength", 0, MOST_ENERGY),
    "mu": ("mu", -MOST_MU, MOST_MU),
    "size": ("size", SMALLEST_SIZE, LARGEST_SIZE),
    "shared": ("shared", -1e300, 1e300),
}
_SETTABLE = (*_NUMBERS, "type")


class _Watched(np.ndarray):
    """An array that checks itself when it is assigned to, so that the error points at the user's line."""

    check: Callable[[], None] | None = None

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, value)
        if self.check:
            self.check()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array is self and self.check:  # as in `+=`
            self.check()
        return array if array is self else np.asarray(array)[()] if return_scalar else np.asarray(array)


def _measured(find: Callable[[Cells], NDArray[Any]]) -> Any:
    """A column that is worked out when it is first read, and cannot be set."""

    @functools.wraps(find)
    def read(cells: Cells) -> NDArray[Any]:
        values = np.array(find(cells))
        values.flags.writeable = False
        return values

    return functools.cached_property(read)


class Cells:
    """Each column is an array with an entry for each living cell, in the order of their ids.

    `protrusion`, `mu`, `size`, `type` and `shared` can be set, and hold until they are set again.
    """

    _dish: Dish
    _rows: NDArray[np.intp]
    _own: dict[str, NDArray[np.float64]]
    _lent: dict[str, tuple[NDArray[Any], NDArray[Any]]]  # each column that can be set, and how it was

    def __init__(self, dish: Dish) -> None:
        vars(self).update(_dish=dish, _rows=dish.living, _own={}, _lent={})

    def __len__(self) -> int:
        return len(self._rows)

    def __getattr__(self, name: str) -> Any:
        if name not in _SETTABLE:
            known = [*_SETTABLE, *(each for each in dir(Cells) if not each.startswith("_"))]
            near = difflib.get_close_matches(name, known, n=1)
            hint = (
                f"Did you mean cells.{near[0]}?"
                if near
                else f"For your own column, use cells.state({name!r})"
            )
            raise AttributeError(f"cells has no {name}. {hint}")
        if name == "type":
            values = np.array(self._dish.model.type_names or ("",), object)[self._dish.types[self._rows]]
        else:
            values = self._dish.cells[_NUMBERS[name][0]][self._rows]
        self._lent[name] = values, values.copy()
        vars(self)[name] = watched = values.view(_Watched)
        watched.check = functools.partial(self._check, name, values)
        return watched

    def __setattr__(self, name: str, value: Any) -> None:
        column = getattr(self, name)
        if name not in _SETTABLE:
            raise AttributeError(f"cells.{name} cannot be set. Those that can are {', '.join(_SETTABLE)}")
        column[...] = value

    def _check(self, name: str, values: NDArray[Any]) -> None:
        """In plain Python, which for a few cells is much quicker than NumPy."""
        listed, names = enumerate(values.ravel().tolist()), self._dish.model.type_names
        if name == "type":
            wrong = [place for place, value in listed if value not in (names or ("",))]
        else:
            _, low, high = _NUMBERS[name]
            wrong = [place for place, value in listed if not low <= value <= high]
        if wrong:
            typed = f"one of {', '.join(names)}" if names else "a type of the run, as in +types.NAME.share=1"
            allowed = typed if name == "type" else f"a number from {low:g} to {high:g}"
            cell, value = self.id[wrong[0] * len(values) // values.size], values.flat[wrong[0]]
            raise ValueError(f"cells.{name} of cell {cell} is set to {value}, and must be {allowed}")

    @_measured
    def id(self) -> NDArray[np.int64]:
        return self._dish.ids

    @_measured
    def parent(self) -> NDArray[np.int64]:
        """The mother's id, or −1."""
        return self._dish.lineage["parent"][self.id]

    @_measured
    def age(self) -> NDArray[np.int64]:
        """The steps since the cell was born, or since the start."""
        return self._dish.step - self._dish.lineage["born"][self.id]

    @_measured
    def _sample(self) -> NDArray[np.float64]:
        return self._dish.frame()[0]

    @_measured
    def _centre(self) -> NDArray[np.float64]:
        return centre(self._sample)

    @property
    def x(self) -> NDArray[np.float64]:
        """Of the whole cell's centre. As in the export, it counts on across the box's edge."""
        return self._centre[:, 0]

    @property
    def y(self) -> NDArray[np.float64]:
        return self._centre[:, 1]

    @property
    def box(self) -> tuple[int, ...]:
        """The box's sides along x and y."""
        return self._dish.state.actin.shape[::-1]

    @_measured
    def volume(self) -> NDArray[np.float64]:
        return self._sample[:, VOLUME:GRADIENT_ANGLE:PER_COMPARTMENT].sum(axis=1)

    @_measured
    def contact_faces(self) -> NDArray[np.float64]:
        tally_contacts(self._dish.state)
        return self._dish.cells["contact_faces"][self._rows]

    @_measured
    def signal(self) -> NDArray[np.float64]:
        """The mean concentration, on the cell's base, of the field that it senses."""
        return self._dish.bases()[1, self._rows]

    @_measured
    def touching(self) -> NDArray[np.intp]:
        """[pair, 2]: the places in the columns of each two cells that touch."""
        pairs = touching_rows(self._dish.state)[:, :2]
        return self._rows.searchsorted(pairs[np.isin(pairs, self._rows).all(axis=1)])

    def _chosen(self, which: ArrayLike) -> NDArray[np.bool_]:
        """Numbers are refused: they could be ids or places, which differ once a cell is gone."""
        mask = np.asarray(which)
        if mask.dtype != bool or mask.shape not in ((), (len(self),)):
            raise ValueError(
                "choose cells by a mask, with True or False for each living cell, such as cells.age > 5000 "
                "or np.isin(cells.id, ids)"
            )
        return np.broadcast_to(mask, len(self))

    def touches(self, which: ArrayLike) -> NDArray[np.bool_]:
        """Whether each cell touches any of those in this mask."""
        return np.isin(np.arange(len(self)), self.touching[self._chosen(which)[self.touching[:, ::-1]]])

    def state(self, name: str) -> NDArray[np.float64]:
        """The rule's own column, to change in place: zeros at first, saved, and inherited by daughters."""
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"{name!r} cannot name a column: use letters, digits and underscores")
        if name not in self._own:
            self._own[name] = self._dish.column(f"rule/{name}")[self._rows]
        return self._own[name]

    def divide(self, which: ArrayLike) -> None:
        """Cut these cells in two, once the rule has returned."""
        if (chosen := self._chosen(which)).any() and not self._dish.first_model.divides:
            raise ValueError("this run has no room for daughters: add rule.divides=true")
        self._dish.column(DIVIDES)[self._rows[chosen]] = 1

    def kill(self, which: ArrayLike) -> None:
        """End these cells' lives, once the rule has returned."""
        self._dish.column(DIES)[self._rows[self._chosen(which)]] = 1

    def _set_types(self, names: NDArray[Any]) -> None:
        """A cell of a new type has that type's λ and μ, unless the rule has changed those too."""
        dish, table, before = self._dish, self._dish.cells, self._dish.each("sensing.memory")
        numbers = np.array([(dish.model.type_names or ("",)).index(name) for name in names], float)
        rows = self._rows[numbers != table["type"][self._rows]]
        if len(rows):
            table["type"][self._rows], dish.outdated = numbers, True
            table["strength"][rows], table["mu"][rows] = (
                dish.each(key)[rows] for key in ("cell.protrusion", "sensing.mu")
            )
            table["born"][before != dish.each("sensing.memory")] = dish.step  # its gate starts anew

    def _commit(self) -> None:
        """Put all that the rule has set into the dish."""
        table, changed = self._dish.cells, {}
        for name, (values, before) in self._lent.items():
            if values.tobytes() != before.tobytes():
                self._check(name, values)
                changed[name] = values != before
        if changed.pop("type", None) is not None:
            self._set_types(self._lent["type"][0])
        for name, where in changed.items():
            column = table[_NUMBERS[name][0]]
            column[self._rows] = np.where(where, self._lent[name][0], column[self._rows])
        for name, values in self._own.items():
            self._dish.column(f"rule/{name}")[self._rows] = values
