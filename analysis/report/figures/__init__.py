"""The figures. Each is drawn by a function from conditions to plots, which gives none without its data.

Many modules: one for each family of figures, and those that they share for drawing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from analysis.report.figures import (
    crowds,
    displacements,
    distributions,
    dynamics,
    floors,
    heat_maps,
    profiles,
    superplot,
    sweeps,
    travel,
)
from analysis.report.figures.panels import Plot
from analysis.report.figures.stamps import stamped
from analysis.report.shown import Shown, controls_first

Drawer = Callable[[Sequence[Shown]], Iterator[Plot]]

#: By the start of their plots' stems, in the order of the page.
DRAWERS: dict[str, Drawer] = {
    "question": sweeps.asked,
    "comparison": superplot.comparison,
    "front": crowds.front,
    "walls": floors.walls,
    "transit": dynamics.transit,
    "trajectories": travel.trajectories,
    "rose": distributions.rose,
    "distance_course": profiles.distance_course,
    "time_course": profiles.time_course,
    "speeds": distributions.speeds,
    "turning": profiles.turning,
    "groups": superplot.superplot,
    "heat_map": heat_maps.heat_maps,
    "sweep": sweeps.sweeps,
    "together": crowds.together,
    "reorientation": dynamics.reorientation,
    "arrival": dynamics.arrival,
    "msd": travel.msd,
    "collapse": travel.collapse,
    "velocity_components": dynamics.velocity_components,
    "theta": dynamics.theta,
    "polarization": profiles.polarization,
    "mvacf": dynamics.mvacf,
    "crr": dynamics.crr,
    "displacement_maps": displacements.displacement_maps,
}

#: The figures that set conditions against each other. The others give each condition a panel.
ACROSS_CONDITIONS = ("question", "heat_map", "sweep", "collapse")


def plots_of(names: Iterable[str], conditions: Sequence[Shown]) -> Iterator[Plot]:
    """The plots of these `DRAWERS`, each with the control first, its n and its units."""
    ordered = controls_first(conditions)
    return (stamped(plot, ordered) for name in names for plot in DRAWERS[name](ordered))
