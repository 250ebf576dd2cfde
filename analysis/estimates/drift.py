"""Whether and where the cells drift: the tests, the direct speed and the usual chemotaxis indices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from analysis.estimates.resampling import bounds
from analysis.estimates.sheet import Sheet
from analysis.reduce.kernels import Floats, Vectors

#: The chance that driftless tracks pass the test along the gradient, or in any direction if it is unknown.
DRIFT_LEVEL = 0.025

#: The further chance that they pass for drifting in another direction than the stated one.
STRAY_LEVEL = 0.005

NO_DIRECTION = (
    "the gradient's direction is unknown, and there is no drift to estimate it from: give --direction"
)

_WRONG_WAY = " Check --direction (from +x toward +y; y points down in most images), and look for stage drift."


class Drift(NamedTuple):
    """The outcome of the drift test.

    Attributes:
        absent: Why no drift is reported; None if there is drift.
        local: Whether the gradient's direction changes with place or time.
        ballistic: Whether the laboratory frame has a net drift, so that the MSD needs its B.
        turn: Draws of the factor that turns summed vectors into the gradient's frame; None if unknown.
        limit: The 95% upper limit of the terminal speed.
    """

    absent: str | None
    local: bool
    ballistic: bool
    turn: Vectors | None
    limit: float


def mean_is_zero(vectors: Floats) -> float | None:
    """The p-value of Hotelling's T² (for one column, Student's two-sided test); None for too few rows."""
    count = len(vectors)
    if count <= vectors.shape[1]:
        return None
    scale = np.abs(vectors).max()
    if scale == 0:
        return 1.0
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(vectors.T / scale)))
    mean = vectors.mean(axis=0) / scale @ axes
    # Tracks along one line, or without noise, have an axis with no spread.
    spread = variances > 1e-14
    if (np.abs(mean[~spread]) > 1e-6).any():
        return 0.0
    rank = int(spread.sum())
    t_square = count * (mean[spread] ** 2 / variances[spread]).sum()
    return float(fdtrc(rank, count - rank, t_square * (count - rank) / (rank * (count - 1))))


def estimate_drift(sheet: Sheet) -> Drift:
    """Test for drift on the net displacement of each track, and record all that depends on its direction."""
    sums = sheet.sums
    has_gradient = any(record.local_gradient for record in sheet.records)
    known = has_gradient or sheet.condition.direction is not None
    resultant = complex(sums["uphill_x"].sum(), sums["uphill_y"].sum())
    local = has_gradient and not abs(resultant) > (1 - 1e-9) * sums["directed_samples"].sum()

    p_any = mean_is_zero(np.stack([sums["net_x"], sums["net_y"]], axis=1))
    p_value = mean_is_zero(sums["net_along"][sums["directed_duration"] > 0, None]) if known else p_any
    test = "Student's t along the gradient" if known else "Hotelling's T² in any direction"
    if local and p_value is not None:
        # Unguided cells spread, and so on average move away from any source. Only climbing is evidence.
        p_value = p_value / 2 if sums["net_along"].sum() > 0 else 1 - p_value / 2
        test = "Student's t up the local gradient, one-sided"
    detected = p_value is not None and p_value < DRIFT_LEVEL
    stray = known and p_any is not None and p_any < STRAY_LEVEL
    absent: str | None
    if p_value is None:
        absent = "drift cannot be tested: that needs two tracks along a known direction, or three without one"
    else:
        absent = None if detected or (stray and not local) else "no drift detected"
    sheet.findings["drift"] = {
        "detected": absent is None,
        "p_value": p_value,
        "test": test,
    }

    velocity = vector_mean(sheet, "net_x", "net_y", "duration") / sheet.dt
    sheet.put("velocity_x", velocity.real)
    sheet.put("velocity_y", velocity.imag)
    bearing = np.exp(1j * np.angle(velocity))
    ballistic = stray if local else absent is None
    if ballistic:
        sheet.put("drift_direction", np.degrees(np.angle(bearing[0]) + np.angle(bearing / bearing[0])))
    else:
        sheet.omit(["drift_direction"], absent or "no drift detected in the laboratory frame")

    turn = np.ones_like(bearing) if known else bearing.conj() if detected else None
    if local:
        source, degrees = "local", None
        sheet.notes.append(
            "Directions are measured from the local gradient, which changes with place or time. "
            "The MSD is still that of the laboratory frame, so D and P include the guided motion."
        )
    elif known:
        source, degrees = "given", sheet.condition.direction
        degrees = float(np.degrees(np.angle(resultant))) if has_gradient else degrees
    elif detected:
        source, degrees = "estimated", sheet.metrics["drift_direction"].value
        sheet.notes.append(
            f"The gradient's direction was not given. It is taken as that of the drift, {degrees:.1f}° "
            "from +x toward +y; the drift test allows for that choice. Give --direction if you know it."
        )
    else:
        source, degrees = "unknown", None
        sheet.notes.append(
            "The gradient's direction was not given, and there is no drift to estimate it from. "
            "Angles and maps are drawn from +x."
        )
    sheet.findings["direction"] = {"source": source, "degrees": degrees}

    climb = _put_directed(sheet, turn, estimated=not known)
    if absent is None and source == "given":
        _check_direction(sheet, climb)
    limit = (
        _speed_limit(climb.real)
        if known
        else np.hypot(_speed_limit(velocity.real), _speed_limit(velocity.imag))
    )
    return Drift(absent, local, ballistic, turn, float(limit))


def vector_mean(sheet: Sheet, first: str, second: str, count: str) -> Vectors:
    """Draws of a mean vector."""
    return sheet.mean(first, count) + 1j * sheet.mean(second, count)


def _speed_limit(velocity: Floats) -> float:
    return float(np.abs(bounds(velocity)).max())


def _put_directed(sheet: Sheet, turn: Vectors | None, estimated: bool) -> Vectors:
    """Record the speeds and indices along and across the gradient, and return the velocity in that frame."""
    sheet.put("directness", sheet.mean("directness", "moving").clip(0, 1), "no track moves")
    _put_rayleigh(sheet)
    climb = vector_mean(sheet, "net_along", "net_across", "directed_duration") / sheet.dt
    if turn is None:
        sheet.omit(["terminal_speed_direct", "velocity_across", "fmi_along", "fmi_across"], NO_DIRECTION)
        return climb
    climb = climb * turn
    index = vector_mean(sheet, "index_along", "index_across", "directed_moving") * turn
    flat = "the field is flat wherever the cells were, or they started at the source"
    sheet.put("terminal_speed_direct", climb.real, flat)
    sheet.put("velocity_across", climb.imag, flat)
    if estimated:
        sheet.omit(["velocity_across"], "it is 0 by construction when the direction is estimated")
    sheet.put("fmi_along", index.real.clip(-1, 1), "no track moves in a gradient")
    sheet.put("fmi_across", index.imag.clip(-1, 1), "no track moves in a gradient")
    return climb


def _put_rayleigh(sheet: Sheet) -> None:
    """Rayleigh's test that the end points lie in uniform directions, with Zar's approximation of p."""
    count = sheet.sums["directed_moving"].sum()
    resultant = np.hypot(sheet.sums["end_cos"].sum(), sheet.sums["end_sin"].sum())
    if count < 2:
        sheet.findings["rayleigh"] = {"p_value": None, "reason": "it needs at least two tracks that move"}
        return
    p_value = np.exp(np.sqrt(1 + 4 * count + 4 * (count**2 - resultant**2)) - (1 + 2 * count))
    sheet.findings["rayleigh"] = {"p_value": float(p_value), "resultant_length": float(resultant / count)}


def _check_direction(sheet: Sheet, climb: Vectors) -> None:
    low, high = bounds(climb.imag)
    if climb[0].real < abs(climb[0].imag) and (low > 0 or high < 0 or climb[0].real < 0):
        sheet.warnings.append(
            f"The cells drift toward {sheet.metrics['drift_direction'].value:.0f}°, not up the gradient at "
            f"{sheet.findings['direction']['degrees']:.0f}°. V_T from the MSD ignores direction."
            + ("" if sheet.condition.simulated else _WRONG_WAY)
        )
