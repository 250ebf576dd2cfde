"""The plain names of metrics and keys, and small pieces of prose."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from analysis.data.conditions import is_number
from analysis.data.predictions import Amount
from analysis.results.catalog import METRICS, number, printable

SENSING = "sensing.mu"
_KEYS = {
    SENSING: "sensing strength",
    "cell.lamellipodium_fraction": "lamellipodium",
    "cells.count": "number of cells",
    "cells.adhesion": "adhesion",
    "cells.layout": "layout",
    "cells.spacing": "spacing",
    "field.uptake": "uptake",
    "walls.width": "channel width",
    "box.side_y": "box side along y",
}

#: Each metric that a table or an axis shows, in a few words. The catalog has its symbol and its definition.
_TITLES = {
    "efficiency": "chemotactic efficiency",
    "efficiency_direct": "direct efficiency",
    "efficiency_from_positions": "efficiency from positions",
    "terminal_speed": "net drift",
    "terminal_speed_direct": "drift up the gradient",
    "terminal_speed_mvacf": "drift from correlations",
    "drift_speed": "crawling speed",
    "mean_speed": "frame-to-frame speed",
    "optimal_speed": "optimal speed",
    "velocity_x": "velocity along x",
    "velocity_y": "velocity along y",
    "drift_direction": "direction of the drift",
    "taxis_time": "taxis time",
    "D": "diffusion constant",
    "P": "persistence time",
    "P_fast": "fast persistence time",
    "P_slow": "slow persistence time",
    "S": "share of jitter",
    "B": "squared drift",
    "diffusivity": "diffusivity",
    "delta_opt": "optimal interval",
    "localization_error": "localization error",
    "fmi_along": "forward migration index",
    "fmi_across": "sideways index",
    "directness": "directness",
    "mean_cos_theta": "alignment",
    "reorientation_time": "reorientation time",
    "reorientation_delay": "delay before turning",
    "paused_share": "share of time paused",
    "still_share": "share that never moves",
    "speed_variation": "variation in speed between cells",
    "turning_angle": "mean turning angle",
    "polarization_time": "polarization time",
    "arrival_time": "arrival time",
    "arrival_fraction": "fraction arrived",
    "transit_time": "transit time",
    "transit_fraction": "fraction crossed",
    "front_speed": "front speed",
    "polar_order": "polar order",
    "polar_order_independent": "order by chance",
    "polar_order_excess": "order beyond chance",
    "correlation_length": "correlation length",
    "contact_faces": "contact faces",
    "cluster_size": "cluster size",
}


class Paragraph(NamedTuple):
    """Sentences, after the words that say what they are about."""

    subject: str
    text: str


class Item(Paragraph):
    """A line under the paragraph before it."""

    indented = True


def title(metric: str) -> str:
    """A metric in words."""
    return _TITLES.get(metric.removesuffix("_fit")) or METRICS[metric].meaning


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def key_words(key: str) -> str:
    """A parameter in words: "protrusion" for cell.protrusion."""
    return printable(_KEYS.get(key) or re.sub("[._]", " ", key.removeprefix("cell.")))


def value_words(value: object) -> str:
    if isinstance(value, Amount):
        return printable(value.words)
    return f"{value:,.10g}" if is_number(value) else printable(str(value))


def setting_words(key: str, value: object) -> str:
    if key == "cells.count" and is_number(value):
        return "lone cell" if value == 1 else counted(int(value), "cell")
    return f"{key_words(key)} {value_words(value)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if items[1:] else "".join(items)


def chance(p_value: float | None) -> str:
    """A p-value, with enough digits that it is never rounded up to 0.05."""
    if p_value is None:
        return "not tested"
    if p_value < 1e-4:
        return "p < 0.0001"
    digits = next(n for n in range(2, 18) if (float(number(p_value, n)) < 0.05) == (p_value < 0.05))
    return f"p = {number(p_value, digits)}"
