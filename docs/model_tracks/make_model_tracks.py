"""Write the three files of the page on fitting. Their tracks are the model's own: no cell was filmed.

    python docs/model_tracks/make_model_tracks.py

Cells of radius 8 µm are seen every 2 min, in µm. The gradient points along +y.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.fitting.microscope import Microscope

CELLS = {
    "cell.protrusion": 135.0,
    "cell.lamellipodium_fraction": 0.06,
    "cell.reach": 2.5,
    "sensing.mu": 1.5,
    "variation.spread": 25.0,
    "variation.wander": 30.0,
    "box.side_factor": 7.0,
}
CONDITIONS = {"control": {"sensing.mu": 0.0}, "gradient": {}, "drug": {"cell.protrusion": 95.0}}
IMMOBILE, TRACKS, FRAMES = 0.1, 50, 40
MICROSCOPE = Microscope(steps_per_frame=400, voxel_size=0.8, noise=0.2, direction=90, position="cell")

TITLE = "Simulated tracks from make_model_tracks.py: not a measurement\n"


def main() -> None:
    generator = np.random.default_rng(0)
    for condition, keys in CONDITIONS.items():
        lengths = generator.integers(FRAMES // 2, FRAMES + 1, TRACKS)
        frames = {str(track): np.arange(length) for track, length in enumerate(lengths)}
        film = MICROSCOPE.film(CELLS | keys, frames, seed=1, immobile=IMMOBILE)
        tables = []
        for track in sorted(film.tracks, key=lambda each: int(each.name)):
            x, y = (track.position + generator.uniform(100, 900, 2)).T
            tables.append(
                pd.DataFrame({"track": track.name, "t (min)": 2 * track.frames, "x (um)": x, "y (um)": y})
            )
        rows = pd.concat(tables).to_csv(index=False, float_format="%.2f", lineterminator="\n")
        Path(__file__).with_name(f"{condition}.csv").write_text(TITLE + rows, encoding="utf-8", newline="")


if __name__ == "__main__":
    main()
