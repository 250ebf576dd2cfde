"""Figures of an assay's course: against the movie's time, against distance, and how the cells turn."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from analysis.report.figures.overlays import Overlay, few_at_a_time, overlaid
from analysis.report.figures.panels import GREY, Plot, logarithmic
from analysis.report.shown import Shown, wholes

_TURNING = Overlay("", "turning", "value", "angle", "turning angle (degrees)", "probability per degree")
_KEPT = Overlay("", "polarization_correlation", "value", "lag", "time lag ({T})", "mean cosine")


def time_course(conditions: Sequence[Shown]) -> Iterator[Plot]:
    """A simulation is steady unless it is told otherwise, and then has this figure only if it changes."""
    if all(it.simulated and not (it.findings["changes"] or it.findings["phase"]) for it in conditions):
        return
    speed = Overlay("", "time_course", "speed", "time", "time in the movie ({T})", "speed ({L}/{T})")
    for suffix, some in few_at_a_time(wholes(conditions), [speed]):
        drifts = {"drift": f"drift {some[0].toward}"}
        if not all(each.aimed for each in some):
            drifts = {f"velocity_{axis}": f"velocity along {axis}" for axis in "xy"}
        panels = [speed._replace(series=name, y_label=words + " ({L}/{T})") for name, words in drifts.items()]
        yield overlaid(some, [speed, *panels]).plot(
            f"time_course{suffix}",
            "Speed and drift during the movie",
            "The mean over all cells in each stretch of time, with its 95% band. The other results take "
            "these as steady. If they are not, choose a window with --from and --to, or use --split-at.",
        )


def distance_course(conditions: Sequence[Shown]) -> Iterator[Plot]:
    speed = Overlay("", "distance_course", "speed", "distance", "", "speed ({L}/{T})")
    for suffix, some in few_at_a_time(conditions, [speed]):
        kind = some[0].findings["goal"]["kind"]
        speed = speed._replace(x_label=f"distance from the {kind} ({{L}})")
        drift = speed._replace(series="drift", y_label=f"drift toward the {kind} ({{L}}/{{T}})")
        yield overlaid(some, [speed, drift]).plot(
            f"distance_course{suffix}",
            f"Speed and drift against distance from the {kind}",
            "Each step counts at the distance at which it starts. The bands are 95% intervals. Close to the "
            f"{kind} the drift falls, because cells that have arrived can only mill about.",
        )


def turning(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for suffix, some in few_at_a_time([each for each in conditions if each.many_cells], [_TURNING]):
        canvas = overlaid(some, [_TURNING], [("no memory", {"color": GREY, "linestyle": "--"})])
        canvas.axes[0].axhline(1 / 180, color=GREY, linestyle="--", linewidth=0.7)
        canvas.axes[0].set(xlim=(0, 180), xticks=range(0, 181, 45))
        yield canvas.plot(
            f"turning{suffix}",
            "Turning angles",
            "The angle between two successive steps that are no pauses, with its 95% band. Persistent cells "
            "peak at 0°. A rise toward 180° is jitter or tracking error. It depends on the time step.",
        )


def polarization(conditions: Sequence[Shown]) -> Iterator[Plot]:
    for suffix, some in few_at_a_time(conditions, [_KEPT]):
        canvas = overlaid(some, [_KEPT])
        logarithmic(canvas.axes[0], "x")
        yield canvas.plot(
            f"polarization{suffix}",
            "How long the polarization is kept",
            "The mean cosine of the angle between a cell's polarization now and a time lag later, with its "
            "95% band. It falls to 0 without guidance, and to the squared alignment with it.",
        )
