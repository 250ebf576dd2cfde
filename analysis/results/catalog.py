"""The metrics' names, symbols and units, and how their values are written for people."""

from __future__ import annotations

import math
import unicodedata
from typing import NamedTuple

from analysis.data.tracks import Units
from analysis.estimates.quantities import Metric


class Entry(NamedTuple):
    """A metric's symbol, its meaning, and its unit in terms of the length L and the time T."""

    symbol: str
    meaning: str
    unit: str = ""


METRICS = {
    "efficiency": Entry("ε", "chemotactic efficiency, V_T / V_d"),
    "efficiency_direct": Entry("ε direct", "efficiency, given also without a detected drift"),
    "efficiency_from_positions": Entry("ε positions", "drift over the r.m.s. velocity, V_T / √(D/P + B)"),
    "terminal_speed": Entry("V_T", "terminal speed, the mean velocity along the gradient", "{L}/{T}"),
    "terminal_speed_mvacf": Entry("V_T mVACF", "terminal speed from the mVACF's plateau", "{L}/{T}"),
    "terminal_speed_direct": Entry("V_T direct", "V_T, given also without a detected drift", "{L}/{T}"),
    "drift_speed": Entry("V_d", "drift speed along the polarization", "{L}/{T}"),
    "taxis_time": Entry("taxis time", "lag at which drift overtakes diffusion", "{T}"),
    "D": Entry("D", "the fit's diffusion constant", "{L}²/{T}"),
    "P": Entry("P", "persistence time", "{T}"),
    "P_fast": Entry("P fast", "the shorter of two persistence times", "{T}"),
    "P_slow": Entry("P slow", "the longer of two persistence times", "{T}"),
    "S": Entry("S", "share of short-time diffusion"),
    "B": Entry("B", "squared mean velocity", "{L}²/{T}²"),
    "localization_error": Entry("σ", "localization error of one coordinate", "{L}"),
    "diffusivity": Entry("diffusivity", "the usual 2D diffusivity, D / (2(1 − S))", "{L}²/{T}"),
    "short_time_crossover": Entry("SP", "end of the short-time diffusive regime", "{T}"),
    "delta_opt": Entry("δ_opt", "lag of the steepest slope in the persistent regime", "{T}"),
    "optimal_speed": Entry("V_opt", "mean speed over δ_opt", "{L}/{T}"),
    "mean_speed": Entry("speed", "mean speed over one frame", "{L}/{T}"),
    "velocity_across": Entry("V across", "mean velocity across the gradient", "{L}/{T}"),
    "velocity_x": Entry("V_x", "mean velocity along x", "{L}/{T}"),
    "velocity_y": Entry("V_y", "mean velocity along y", "{L}/{T}"),
    "drift_direction": Entry("drift angle", "direction of the drift, from +x toward +y", "degrees"),
    "fmi_along": Entry("FMI along", "forward migration index along the gradient"),
    "fmi_across": Entry("FMI across", "forward migration index across the gradient"),
    "directness": Entry("directness", "net displacement over path length"),
    "mean_cos_theta": Entry("⟨cos θ⟩", "alignment of the polarization with the gradient"),
    "msd_exponent": Entry("α", "short-lag MSD exponent"),
    "msd_exponent_parallel": Entry("α∥", "short-lag MSD exponent along the polarization"),
    "msd_exponent_perpendicular": Entry("α⊥", "short-lag MSD exponent across the polarization"),
    "mvacf_plateau": Entry("plateau", "the mVACF at long lags", "{L}²/{T}²"),
    "mvacf_plateau_excess": Entry("plateau − V_T²", "the plateau's difference from B", "{L}²/{T}²"),
    "crr_parallel": Entry("C_rr∥", "correlation of successive steps along the unit polarization", "{L}²"),
    "crr_perpendicular": Entry("C_rr⊥", "correlation of successive steps across it", "{L}²"),
    "crr_raw_parallel": Entry("C_rr∥ on Π", "the same, projected on Π itself", "{L}⁴"),
    "crr_raw_perpendicular": Entry("C_rr⊥ on Π", "the same, projected across Π itself", "{L}⁴"),
    "efficiency_fit": Entry("ε fit", "efficiency by the paper's protocol, with B free"),
    "terminal_speed_fit": Entry("V_T fit", "terminal speed by the paper's protocol, √B", "{L}/{T}"),
    "taxis_time_fit": Entry("taxis time fit", "taxis time by the paper's protocol", "{T}"),
    "D_fit": Entry("D fit", "diffusion constant by the paper's protocol", "{L}²/{T}"),
    "P_fit": Entry("P fit", "persistence time by the paper's protocol", "{T}"),
    "S_fit": Entry("S fit", "share of short-time diffusion by the paper's protocol"),
    "B_fit": Entry("B fit", "ballistic coefficient by the paper's protocol", "{L}²/{T}²"),
    "paused_share": Entry("paused", "share of the time spent pausing"),
    "still_share": Entry("never moving", "share of the cells that never move"),
    "speed_variation": Entry("speed variation", "lasting differences in speed, as s.d. over mean"),
    "turning_angle": Entry("turning angle", "mean angle between successive steps", "degrees"),
    "polarization_time": Entry("polarization time", "lag at which the polarization keeps 1/e", "{T}"),
    "reorientation_time": Entry("reorientation time", "time constant of turning, after the delay", "{T}"),
    "reorientation_delay": Entry("delay", "time from the switch until turning begins", "{T}"),
    "arrival_time": Entry("arrival time", "median time to reach the source", "{T}"),
    "arrival_fraction": Entry("arrived", "fraction that reaches the source while followed"),
    "transit_time": Entry("transit time", "median time to cross the channel", "{T}"),
    "transit_fraction": Entry("crossed", "fraction that crosses the channel while followed"),
    "front_speed": Entry("front speed", "speed of a wound's edge or of a colony's rim", "{L}/{T}"),
    "polar_order": Entry("polar order", "length of the mean of the cells' unit velocities"),
    "polar_order_independent": Entry("0.89/√N", "polar order of as many independent cells"),
    "polar_order_excess": Entry("excess order", "polar order minus that of independent cells"),
    "correlation_length": Entry("ξ", "distance at which velocities are correlated by 1/e", "{L}"),
    "contact_faces": Entry("contact faces", "voxel faces that a cell shares with others"),
    "cluster_size": Entry("cluster size", "cells in the cluster that a cell is in"),
}

#: Metrics that only a condition with a switch, a source or a channel has.
EVENT_METRICS = (
    "reorientation_time",
    "reorientation_delay",
    "arrival_time",
    "arrival_fraction",
    "transit_time",
    "transit_fraction",
)

#: What tables show of the cells one by one.
HABIT_METRICS = ("paused_share", "still_share", "speed_variation", "turning_angle", "polarization_time")

#: What tables show of cells that were together.
COLLECTIVE_METRICS = (
    "front_speed",
    "polar_order",
    "polar_order_independent",
    "correlation_length",
    "contact_faces",
    "cluster_size",
)

#: The differences from a control that tables show after the main ones.
HEADLINE_DIFFERENCES = ("drift_speed", "mean_speed", "mean_cos_theta", "P", "diffusivity")
COLLECTIVE_DIFFERENCES = tuple(name for name in COLLECTIVE_METRICS if name != "polar_order_independent")


def unit_of(metric: str, units: Units) -> str:
    """The unit of a metric, empty if it has none."""
    return METRICS[metric].unit.format(L=units.length, T=units.time)


def number(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, without an exponent from 0.0001 up to a million."""
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    if 10 ** (digits - 1) <= abs(rounded) < 1e6:
        return f"{rounded:.0f}"
    return f"{value:#.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def quantity(value: str, unit: str) -> str:
    """A written number with its unit. Symbols have no plural, but the frames of an uncalibrated file do."""
    return f"{value} {'frames' if unit == 'frame' and value != '1' else unit}".rstrip()


def written(metric: Metric) -> tuple[str, str]:
    """A metric's value and its interval, with enough digits to tell the bounds apart."""
    if metric.value is None:
        return "–" if metric.upper_limit is None else f"< {number(metric.upper_limit, 2)}", ""
    if metric.low is None and metric.high is None:
        return number(metric.value), ""
    digits = 3
    if metric.low is not None and metric.high is not None:
        if math.isclose(metric.low, metric.high, rel_tol=1e-12):  # It is the same in every track or group.
            return number(metric.value), ""
        digits = next((n for n in (3, 4, 5) if number(metric.low, n) != number(metric.high, n)), 3)
    low = "−∞" if metric.low is None else number(metric.low, digits)
    high = "∞" if metric.high is None else number(metric.high, digits)
    return number(metric.value, digits), f"{low} to {high}"


def printable(text: str) -> str:
    """Users' text with its control characters escaped, lest it steer a terminal or break a label."""
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char for char in text)
