"""Reach, traction, types, patterns and division, against the figures of an independent, plain implementation.

    python -m tests.known_answers [--workers N] [--sampler interface|reference] [TABLE ...]

Each figure is a mean over runs with their standard deviation, at R 10, φ 0.1, μ 0 and reach 2.5. It comes
from the body's centre every 1,000 steps, after the first 2,000. A row matches if each mean lies within three
standard errors of the difference. Each row's control is another row of its table, which it must miss.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from ensemble.model.arena.lattice import BASE
from ensemble.model.inputs.entries import is_compartment
from ensemble.model.state.record import centre
from tests.ensemble.cells import BODY, column, replica, run_to


class Table(NamedTuple):
    keys: object  # from a row's name to its model
    steps: int
    runs: int  # behind each published figure
    own_runs: dict  # by sampler
    names: tuple
    rows: dict  # a mean and a standard deviation for each name


def _cells(**groups):
    return {"cell": {"reach": 2.5}, "sensing": {"mu": 0}} | groups


def _seven(traction, side, **groups):
    cells = {"count": 7, "layout": "colony", "spacing": 22, "adhesion": 0.55, "traction": traction}
    return _cells(cells=cells, box={"side": side}, **groups)


def _lone(protrusion):
    return _cells(cell={"reach": 2.5, "protrusion": protrusion}, box={"side": 96})


def _cluster(traction):
    return _seven(traction, 160)


def _island(traction):
    return _seven(traction, 128, substrate={"kind": "island", "radius": 45})


def _chessboard(between):
    cells = {"count": 16, "spacing": 26, "adhesion": 0.6, "traction": 10}
    return _cells(cells=cells, types={"a": {"adhesion": {"b": between}}, "b": {}})


TABLES = {
    "reach": Table(
        _lone,
        40_000,
        12,
        {"interface": 12},
        ("speed",),
        {100: [(1.89, 0.16)], 200: [(9.32, 0.60)], 150: [(6.62, 0.42)], 250: [(9.43, 0.50)]},
    ),
    "cluster": Table(
        _cluster,
        10_000,
        10,
        {"interface": 8, "reference": 1},
        ("speed", "cluster's speed", "polar order", "rotation", "contact"),
        {
            0: [(0.67, 0.08), (0.32, 0.08), (0.41, 0.06), (0.37, 0.08), (697, 5)],
            10: [(3.55, 0.15), (2.7, 0.9), (0.74, 0.25), (0.43, 0.31), (704, 8)],
            20: [(7.09, 0.22), (4.8, 2.0), (0.66, 0.30), (0.53, 0.42), (704, 8)],
        },
    ),
    "island": Table(
        _island,
        10_000,
        8,
        {"interface": 8, "reference": 1},
        ("speed", "polar order", "rotation", "contact"),
        {
            0: [(0.64, 0.07), (0.40, 0.05), (0.33, 0.09), (705, 8)],
            15: [(5.13, 0.38), (0.53, 0.18), (0.74, 0.24), (730, 11)],
        },
    ),
    "sorting": Table(
        _chessboard,
        20_000,
        4,
        {"interface": 3, "reference": 1},
        ("unlike share", "speed", "contact"),
        {0.6: [(0.70, 0.05), (4.59, 0.15), (946, 9)], 0.2: [(0.18, 0.06), (3.29, 0.07), (638, 14)]},
    ),
}


def figures(one, samples):
    """From a sample [frame, cell, column] every 1,000 steps."""
    places = np.array([centre(frame, BODY) for frame in samples[1:]]) @ [1, 1j]
    moves, about = np.diff(places, axis=0), (places - places.mean(axis=1, keepdims=True))[:-1]
    found = {"speed": np.abs(moves).mean()}
    if len(one.ids) > 1:
        contact, late = column(one, samples, "contact_faces"), slice(-len(samples) // 4, None)
        turning = np.abs((about.conj() * moves).imag.sum(axis=1)) / np.abs(about * moves).sum(axis=1)
        found |= {
            "cluster's speed": np.abs(moves.mean(axis=1)).mean(),
            "polar order": np.abs((moves / np.abs(moves)).mean(axis=1)).mean(),
            "rotation": turning.mean(),
            "contact": contact[1:].mean(),
        }
        if one.model.types:
            found["unlike share"] = (
                column(one, samples, "unlike_contact_faces")[late].sum() / contact[late].sum()
            )
    return found


def one_run(name, row, sampler, seed):
    table = TABLES[name]
    one = replica(seed, sampler=sampler, **table.keys(row))
    if one.model.types:
        one.dish.cells["type"] = np.add(*np.divmod(one.ids, 4)) % 2
    found = figures(one, one.advance(table.steps, 1000))
    return [found[each] for each in table.names]


def errors(table, row, runs):
    """By how many standard errors each mean misses. The runs' own scatter counts where it is larger."""
    mean, deviation = np.transpose(table.rows[row])
    own = np.maximum(np.std(runs, axis=0, ddof=1), deviation) if len(runs) > 1 else deviation
    return (np.mean(runs, axis=0) - mean) / np.sqrt(own**2 / len(runs) + deviation**2 / table.runs)


def report(wrong, text):
    print(f"{'FAILED' if wrong else 'ok'}: {text}", flush=True)


def check_table(name, sampler, pool):
    table, failed = TABLES[name], False
    rows, count = list(table.rows), table.own_runs.get(sampler, 0)
    jobs = {row: [pool.submit(one_run, name, row, sampler, seed) for seed in range(count)] for row in rows}
    for row, other in zip(rows if count else (), np.roll(rows, 1).tolist(), strict=False):
        runs = np.array([job.result() for job in jobs[row]])
        misses, control = errors(table, row, runs), np.abs(errors(table, other, runs)).max()
        failed |= (wrong := np.abs(misses).max() > 3 or control <= 3)
        each = zip(table.names, runs.mean(axis=0), runs.std(axis=0, ddof=count > 1), misses, strict=True)
        shown = ", ".join(f"{what} {mean:.3g} ± {sd:.2g} ({z:+.1f})" for what, mean, sd, z in each)
        report(wrong, f"{name} {row}, {sampler}, {count} runs: {shown}; control {control:.0f}")
    return failed


def open_shares(sampler, traction, cycle):
    """Of the substrate, as a wound closes. Then the number of cells, and of those in the largest piece."""
    cells = {"count": 24, "layout": "wound", "spacing": 28, "gap": 110, "adhesion": 0.45}
    keys = _cells(cells=cells | {"traction": traction, "cycle": cycle}, box={"side_y": 84})
    one, shares = replica(0, sampler=sampler, **keys), []
    for stop in (1000, 4000, 8000, 12_000, 16_000):
        run_to(one, stop, 1000)
        shares.append(1 - is_compartment(one.lattice()[BASE]).mean())
    return np.array(shares), len(one.ids), int(column(one, one.sample(), "cluster_size").max())


def check_wound(sampler, pool):
    """The published runs are single ones: 0.32 throughout, 0.30 to 0.21, and down to 0 with 39 cells."""
    cases = {"neither": (0, None), "traction": (10, None), "traction and a cycle": (10, 20_000)}
    jobs, failed = {name: pool.submit(open_shares, sampler, *keys) for name, keys in cases.items()}, False
    ends = {"neither": (0.28, 0.36), "traction": (0.13, 0.28), "traction and a cycle": (0, 0.05)}
    for name, job in jobs.items():
        (shares, cells, joined), (low, high) = job.result(), ends[name]
        failed |= (wrong := not (low <= shares[-1] <= high and joined == cells))
        report(wrong, f"wound, {name}, {sampler}: {shares.round(2)}, {joined} of {cells} cells joined")
    return failed


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=[*TABLES, "wound"])
    parser.add_argument("--sampler", action="append", choices=("interface", "reference"))
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers) as pool:
        failures = [
            check_wound(sampler, pool) if name == "wound" else check_table(name, sampler, pool)
            for sampler in arguments.sampler or ("interface", "reference")
            for name in arguments.tables
        ]
    return any(failures)


if __name__ == "__main__":
    sys.exit(main())
