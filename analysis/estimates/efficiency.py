"""The chemotactic efficiency ε = V_T / V_d, by the fit and by the mean displacement."""

from __future__ import annotations

import numpy as np

from analysis.estimates.drift import Drift
from analysis.estimates.polarization import NOT_POLARIZED, is_unpolarized
from analysis.estimates.sheet import Sheet
from analysis.reduce.kernels import Floats


def estimate_efficiency(sheet: Sheet, drift: Drift) -> None:
    """Record ε. It takes V_T from the MSD fit, as the paper does, unless the fit cannot give it."""
    names = ["efficiency", "efficiency_direct"]
    sheet.findings["efficiency_route"] = None
    if "drift_speed" not in sheet.draws:
        sheet.omit(names, sheet.reason("drift_speed"))
        return
    if is_unpolarized(sheet):
        sheet.omit(names, NOT_POLARIZED)
        return
    speed = sheet.draws["drift_speed"]

    def efficiency(terminal: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return terminal / np.maximum(speed, 0)

    if "terminal_speed_direct" in sheet.draws:
        sheet.put("efficiency_direct", efficiency(sheet.draws["terminal_speed_direct"]))
    else:
        sheet.omit(["efficiency_direct"], sheet.reason("terminal_speed_direct"))

    if drift.absent:
        sheet.omit(["efficiency"], drift.absent, drift.limit / (sheet.metrics["drift_speed"].low or np.nan))
    elif "terminal_speed" in sheet.draws:
        sheet.put("efficiency", efficiency(sheet.draws["terminal_speed"]))
        sheet.findings["efficiency_route"] = "msd_fit"
    elif "efficiency_direct" in sheet.draws:
        sheet.put("efficiency", sheet.draws["efficiency_direct"])
        sheet.findings["efficiency_route"] = "mean_displacement"
        sheet.notes.append(
            "ε uses the mean displacement along the gradient for V_T, not the MSD fit, because "
            f"{sheet.reason('terminal_speed')}."
        )
    else:
        sheet.omit(["efficiency"], sheet.reason("terminal_speed"))
