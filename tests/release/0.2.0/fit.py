"""A user's fit with a bank of their own, written against release 0.2.0. Never edit it, nor bank.csv."""

import json
from pathlib import Path

import ensemble

cells = ensemble.simulate("cells", {"replicas": 12, "steps": 12_000, "sample_every": 100}, quiet=True)
fit = ensemble.fit(
    cells.conditions(),
    cell_radius=10,
    out="fit",
    position="cell",
    cell_radius_error=0.1,
    lamellipodium_fraction=0.1,
    localization_error=0,
    bank="bank.csv",
    check_tracks=16,
    workers=1,
    seed=1,
    quiet=True,
)
fit.figure("msd").savefig("msd.png")
protrusion = fit["cell.protrusion"]
found = {"fits": fit.fits, "protrusion": [protrusion.low, protrusion.high], "drawn": sorted(fit.draws)}
Path("found.json").write_text(json.dumps(found))
