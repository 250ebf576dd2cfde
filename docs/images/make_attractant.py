"""Draw the picture of `experiment=self_generated` or `experiment=maze`.

python docs/images/make_attractant.py runs/maze docs/images/maze.png
"""

import sys

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

import ensemble

SHADES = LinearSegmentedColormap.from_list("attractant", ["white", "#7fb0a0"]).with_extremes(bad="#4a525e")

run = ensemble.open_run(sys.argv[1])
figure = Figure(figsize=(7, 3.4), layout="constrained")
panels = figure.subplots(1, len(run.names), sharey=True)
for axes, condition in zip(panels, run.conditions(), strict=True):
    *_, (_, attractant) = run.concentrations(condition.name)
    shown = axes.imshow(attractant, SHADES, vmin=0, vmax=1000, origin="lower", interpolation="nearest")
    for track in condition.tracks:
        path = track.position[::20] % attractant.shape[::-1]
        path[1:][np.abs(np.diff(path, axis=0)).max(axis=1) > 50] = np.nan  # across the box's edge
        axes.plot(*path.T, color="#332288", linewidth=0.5)
        axes.plot(*path[-1], "o", color="#d55e00", markersize=2.5, zorder=3)
    axes.set(title=condition.name, xlabel="x, voxels", xlim=(0, attractant.shape[1] - 1))
panels[0].set(ylabel="y, voxels")
figure.colorbar(shown, label="attractant at the end, in replica 0")
figure.savefig(sys.argv[2], dpi=110)
