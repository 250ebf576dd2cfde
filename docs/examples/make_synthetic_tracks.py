"""Write the tutorial's two files. Their tracks are synthetic: no cell was filmed.

    python docs/examples/make_synthetic_tracks.py

The layout is that of a TrackMate spots table from an uncalibrated movie, with the nucleus's centroid added.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from analysis.synthetic import KnownWalk

PIXEL_SIZE = 0.65  # µm
INTERVAL = 2.0  # min
NUCLEUS_OFFSET = 3.0  # µm behind the cell's centroid
TRACKS = 40
FRAMES = 120

TITLE = "Synthetic tracks from make_synthetic_tracks.py: not a measurement\n"
HEADER = (
    "TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME,NUCLEUS_X,NUCLEUS_Y\n"
    "Track ID,X,Y,T,Frame,Nucleus X,Nucleus Y\n"
    "Track ID,X,Y,T,Frame,Nucleus X,Nucleus Y\n"
    ",(pixel),(pixel),(frame),,(pixel),(pixel)\n"
)


def spots(walk: KnownWalk, generator: np.random.Generator) -> pd.DataFrame:
    """Tracks of unequal length, with one point in fifty missed."""
    tables = []
    for number in range(TRACKS):
        track = walk.track(str(number), int(generator.integers(FRAMES // 2, FRAMES + 1)), generator)
        assert track.polarization is not None
        cell = track.position + generator.uniform(300, 700, 2)
        nucleus = cell - NUCLEUS_OFFSET * track.polarization / np.hypot(*track.polarization.T)[:, None]
        table = pd.DataFrame({"track": number, "t": track.frames, "frame": track.frames})
        table[["x", "y", "nucleus_x", "nucleus_y"]] = np.hstack([cell, nucleus]) / PIXEL_SIZE
        tables.append(table[generator.random(len(table)) > 0.02])
    return pd.concat(tables)[["track", "x", "y", "t", "frame", "nucleus_x", "nucleus_y"]]


def main() -> None:
    generator = np.random.default_rng(0)
    for name, drift in (("control", 0.0), ("gradient", 0.5)):
        walk = KnownWalk(spread=0.7, persistence=12.0, noise=0.4, drift=drift, direction=90.0, dt=INTERVAL)
        rows = spots(walk, generator).to_csv(
            header=False, index=False, float_format="%.1f", lineterminator="\n"
        )
        path = Path(__file__).with_name(f"synthetic_{name}.csv")
        path.write_text(TITLE + HEADER + rows, encoding="utf-8", newline="")
        print(path.name, ", ".join(f"{metric} {value:.3g}" for metric, value in walk.truth().items()))


if __name__ == "__main__":
    main()
