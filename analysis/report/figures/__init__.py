"""The figures. Each is drawn by a function from conditions to plots, which gives none without its data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from analysis.report.figures import crowds, displacements, dynamics, heat_maps, superplot, sweeps, travel
from analysis.report.figures.panels import Plot
from analysis.report.shown import Shown

Drawer = Callable[[Sequence[Shown]], Iterator[Plot]]

#: By the start of their plots' stems, in the order of the page.
DRAWERS: dict[str, Drawer] = {
    "question": sweeps.asked,
    "front": crowds.front,
    "trajectories": travel.trajectories,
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
    "mvacf": dynamics.mvacf,
    "crr": dynamics.crr,
    "displacement_maps": displacements.displacement_maps,
}

#: The figures that set conditions against each other. The others give each condition a panel.
ACROSS_CONDITIONS = ("question", "heat_map", "sweep", "collapse")
