"""Figures of how the cells move: velocity components, θ, the correlations, turning and arrival."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from analysis.report.figures.panels import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    Canvas,
    Interval,
    Key,
    Member,
    Plot,
    having,
    label,
    logarithmic,
    member_keys,
    titles_of,
    zero_line,
)
from analysis.report.shown import Shown

_COMPONENTS = {
    "parallel": ("along, ⟨V∥⟩", BLACK),
    "parallel_absolute": ("along, unsigned", GREEN),
    "perpendicular": ("across, ⟨V⊥⟩", PURPLE),
    "perpendicular_absolute": ("across, unsigned", BLUE),
}
_CONTROL_DOTS: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markerfacecolor": "none",
    "markeredgewidth": 0.6,
}


def velocity_components(conditions: Sequence[Shown]) -> Iterator[Plot]:
    panels = having(conditions, "velocity_components")
    if not panels:
        return
    keys: list[Key] = [(name, {"color": colour}) for name, colour in _COMPONENTS.values()]
    keys += member_keys(panels, own={"color": GREY}, control={"color": GREY, **_CONTROL_DOTS})
    canvas = Canvas(titles_of(panels), keys)
    for axes, panel in zip(canvas.axes, panels, strict=True):
        for condition, is_control in panel.members:
            curve = condition.curves["velocity_components"]
            for series, (_, colour) in _COMPONENTS.items():
                style = {"color": colour, **(_CONTROL_DOTS if is_control else {})}
                values, scale = Interval.of(curve, series), (condition.pace, 1 / condition.pace)
                canvas.band(axes, condition.name, series, curve["lag"], values, scale, **style)
        units = condition.shown_units
        zero_line(axes)
        logarithmic(axes, "x")
        label(axes, f"interval δ ({units.time})", f"velocity ({units.length}/{units.time})")
    yield canvas.plot(
        "velocity_components",
        "Velocity along and across the polarization",
        "The mean velocity over an interval δ, along and across the polarization (the way the cell faces) at "
        "its start. Along it, the velocity levels off at the crawling speed V_d as δ shrinks; across it, it "
        "stays at 0. Unsigned values that keep rising toward short δ mean jitter, which has no "
        "instantaneous velocity.",
    )


def theta(conditions: Sequence[Shown]) -> Iterator[Plot]:
    panels = having(conditions, "theta")
    if not panels:
        return
    canvas = Canvas.for_members(panels, ("no preferred direction", {"color": GREY, "linestyle": "--"}))
    for axes, panel in zip(canvas.axes, panels, strict=True):
        for member in panel.members:
            curve = member.condition.curves["theta"]
            style: dict[str, Any] = {"color": member.colour, "drawstyle": "steps-mid"}
            canvas.band(axes, member.condition.name, "theta", curve["angle"], Interval.of(curve), **style)
        axes.axhline(1 / 360, color=GREY, linestyle="--", linewidth=0.7)
        axes.set(xlim=(-180, 180), xticks=range(-180, 181, 90), ylim=(0, 1.15 * axes.get_ylim()[1]))
        origin = "+x" if member.condition.findings["direction"]["source"] == "unknown" else "the gradient"
        label(axes, f"angle θ from {origin} (degrees)", "probability per degree")
    yield canvas.plot(
        "theta",
        "Direction of the polarization",
        "The histogram of the angle θ between the polarization and the gradient, with its 95% band. "
        "It is flat without guidance, and peaks at 0 when the gradient turns the cells.",
    )


def mvacf(conditions: Sequence[Shown]) -> Iterator[Plot]:
    panels = having(conditions, "mvacf")
    if not panels:
        return
    dots: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 2.4}
    keys: list[Key] = [
        ("short interval", {"color": GREY, **dots}),
        ("optimal interval", {"color": GREY}),
        ("net drift squared", {"color": GREY, "linestyle": "--"}),
    ]
    canvas = Canvas.for_members(panels, *keys)
    for axes, panel in zip(canvas.axes, panels, strict=True):
        for member in panel.members:
            condition = member.condition
            for name, style in (("mvacf", dots), ("mvacf_opt", {})):
                if curve := condition.curves.get(name):
                    kept = _well_sampled(member, curve["lag"])
                    series, values = f"delta={curve['delta'][0]:g}", Interval.of(curve, kept=kept)
                    lag, scale = curve["lag"][kept], (condition.pace, condition.pace**-2)
                    canvas.band(
                        axes, condition.name, series, lag, values, scale, color=member.colour, **style
                    )
            if (speed := condition["terminal_speed"].value) is not None:
                axes.axhline(
                    (speed / condition.pace) ** 2, color=member.colour, linestyle="--", linewidth=0.8
                )
                canvas.rows.append((condition.name, "V_T^2", None, speed**2, None, None))
        units = condition.shown_units
        zero_line(axes)
        logarithmic(axes, "x")
        label(axes, f"time lag ({units.time})", f"correlation ({units.length}²/{units.time}²)")
    yield canvas.plot(
        "mvacf",
        "How long the velocity is remembered",
        "The mean-velocity autocorrelation (mVACF): the mean product of two velocities that start a time lag "
        "apart, each taken over an interval. The short interval is 50 MCS in a simulation and one frame "
        "otherwise. The curve decays over about the persistence time: to 0 without drift, and to the dashed "
        "line with it.",
    )


def crr(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for name, axis, power in (
        ("crr", "the polarization's direction", "²"),
        ("crr_raw", "the polarization itself", "⁴"),
    ):
        shown = having(conditions, name)
        if not shown:
            return
        sides = {"parallel": ("along", BLACK), "perpendicular": ("across", PURPLE)}
        keys: list[Key] = [(text, {"color": colour}) for text, colour in sides.values()]
        keys += member_keys(shown, own={"color": GREY}, control={"color": GREY, **_CONTROL_DOTS})
        canvas = Canvas(titles_of(shown), keys)
        for axes, panel in zip(canvas.axes, shown, strict=True):
            for member in panel.members:
                curve = member.condition.curves[name]
                kept = _well_sampled(member, curve["lag"])
                for side, (_, colour) in sides.items():
                    style = {"color": colour, **(_CONTROL_DOTS if member.is_control else {})}
                    values = Interval.of(curve, side, kept)
                    lag, scale = curve["lag"][kept], (member.condition.pace, 1)
                    canvas.band(axes, member.condition.name, side, lag, values, scale, **style)
            units = member.condition.shown_units
            zero_line(axes)
            logarithmic(axes, "x")
            label(axes, f"time lag ({units.time})", f"correlation ({units.length}{power})")
        yield canvas.plot(
            name,
            f"Step autocorrelation, on {axis}",
            f"The mean product C_rr of two one-frame steps a time lag apart, each projected on {axis} or "
            "across it. A negative value at short lags means that a step tends to be taken back. The "
            "positive level along the polarization at long lags is the steady crawl.",
        )


def _well_sampled(member: Member, lags: np.ndarray) -> np.ndarray:
    """The lags up to the longest fitted one: beyond it, the noise of a few pairs would set the scale."""
    model = member.condition.findings["msd_model"]
    return lags <= max(model["longest_lag"] if model else np.inf, lags[0])


def reorientation(conditions: Sequence[Shown]) -> Iterator[Plot]:
    panels = having(conditions, "reorientation")
    if not panels:
        return
    canvas = Canvas.for_members(panels, ("delay plus reorientation time", {"color": GREY, "linestyle": ":"}))
    for axes, panel in zip(canvas.axes, panels, strict=True):
        for member in panel.members:
            condition, curve = member.condition, member.condition.curves["reorientation"]
            kept = curve["time"] > 0
            values = Interval.of(curve, kept=kept)
            # Without a polarization, and so without angles, the signal is a velocity.
            scale = (condition.pace, 1 if "theta" in condition.curves else 1 / condition.pace)
            time = curve["time"][kept]
            canvas.band(axes, condition.name, "alignment", time, values, scale, color=member.colour)
            _mark_time(axes, member, "reorientation_delay", "reorientation_time")
        zero_line(axes)
        logarithmic(axes, "x")
        label(
            axes,
            f"time since the switch ({condition.shown_units.time})",
            condition.findings["reorientation_signal"],
        )
    yield canvas.plot(
        "reorientation",
        "Turning after the switch",
        "Alignment with the new gradient after it turns. It is fitted as a delay, and then an exponential "
        "whose time constant is the reorientation time.",
    )


def arrival(conditions: Sequence[Shown]) -> Iterator[Plot]:
    return _waiting(
        conditions,
        "arrival",
        "arrived",
        "Arrival at the source",
        "The Kaplan–Meier fraction of cells that have reached the source, with its 95% band. A cell that "
        "never arrives counts for as long as it was followed, up to its break or the end of its track.",
    )


def transit(conditions: Sequence[Shown]) -> Iterator[Plot]:
    return _waiting(
        conditions,
        "transit",
        "crossed",
        "Crossing the channel",
        "The Kaplan–Meier fraction of cells that have crossed, with its 95% band, timed from the start. "
        "A cell that never crosses counts for as long as it was followed, up to its break or the run's end.",
    )


def _waiting(conditions: Sequence[Shown], event: str, done: str, title: str, caption: str) -> Iterator[Plot]:
    panels = having(conditions, event)
    if not panels:
        return
    canvas = Canvas.for_members(panels, (f"median {event} time", {"color": GREY, "linestyle": ":"}))
    for axes, panel in zip(canvas.axes, panels, strict=True):
        for member in panel.members:
            curve = member.condition.curves[event]
            time = np.append(0, curve["time"]) * member.condition.pace
            value, low, high = (np.append(0, column) for column in Interval.of(curve))
            axes.step(time, value, where="post", color=member.colour)
            axes.fill_between(time, low, high, step="post", color=member.colour, alpha=0.16, linewidth=0)
            canvas.record(member.condition.name, done, curve["time"], *Interval.of(curve))
            _mark_time(axes, member, f"{event}_time")
        axes.set(ylim=(-0.02, 1.02))
        label(axes, f"time ({member.condition.shown_units.time})", f"fraction {done}")
    yield canvas.plot(event, title, caption)


def _mark_time(axes: Axes, member: Member, *metrics: str) -> None:
    """At the sum of these times."""
    if time := sum(member.condition.metric(name).value or 0 for name in metrics):
        axes.axvline(time, color=member.colour, linestyle=":")
