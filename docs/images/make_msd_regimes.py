"""Draw the glossary's picture of the MSD: `python docs/images/make_msd_regimes.py`.

The curve is the equation that the analysis fits, for a made-up cell whose four regimes lie well apart.
"""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from analysis.synthetic import KnownWalk

CELL = KnownWalk(spread=0.7, persistence=12.0, noise=0.1, drift=0.2).truth()  # in µm and min
SHORTEST, LONGEST = 0.002, 40_000
REGIMES = (
    "Jitter\nslope 1\n\nThe outline\nfluctuates.",
    "Persistent\nslope near 2\n\nThe cell keeps\nits direction.",
    "Random walk\nslope near 1\n\nIt has turned\nmany times.",
    "Drift\nslope 2\n\nThe bias up the\ngradient adds up.",
)


def main() -> None:
    diffusion, persistence, share = CELL["D"], CELL["P"], CELL["S"]
    lag = np.geomspace(SHORTEST, LONGEST, 400)
    unguided = 2 * diffusion * (lag + persistence * np.expm1(-lag / persistence) + share / (1 - share) * lag)
    borders = {
        "S × P": share * persistence,
        "persistence time P": persistence,
        "taxis time": CELL["taxis_time"],
    }

    figure = Figure(figsize=(7.6, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(lag, unguided + CELL["B"] * lag**2, color="#0072B2", linewidth=2.5, label="in a gradient")
    axes.loglog(lag, unguided, "--", color="0.35", label="without one")
    spans = pairwise([SHORTEST, *borders.values(), LONGEST])
    for number, (words, (start, end)) in enumerate(zip(REGIMES, spans, strict=True)):
        axes.axvspan(start, end, color="0.93" if number % 2 else "white", zorder=0)
        height = 0.97 if number < 2 else 0.45
        axes.text(
            np.sqrt(start * end), height, words, transform=axes.get_xaxis_transform(), ha="center", va="top"
        )
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(borders.values()), list(borders))
    top.minorticks_off()
    axes.set(xlim=(SHORTEST, LONGEST), xlabel="Lag (min)", ylabel="Mean squared displacement (µm²)")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(Path(__file__).with_name("msd_regimes.png"), dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
