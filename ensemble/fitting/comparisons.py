"""The figures of a fit: the measured cells beside the simulated ones, and the posterior."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.data.arrays import Floats
from analysis.data.tracks import Track, TrackList
from analysis.estimates.msd.curve import estimate_msd
from analysis.pipeline import observe
from analysis.report.figures.panels import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    Canvas,
    Interval,
    Plot,
    label,
    logarithmic,
)
from ensemble.fitting.bank import FRACTION, MU, PROTRUSION
from ensemble.fitting.emulator import response
from ensemble.fitting.fitted import Findings, SideBySide
from ensemble.fitting.gait import Gait
from ensemble.fitting.prior import STEP
from ensemble.fitting.verdict import Statistic
from ensemble.fitting.wording import PARAMETERS, STATISTICS, TIME

_COLOURS = {"measured": BLUE, "simulated": ORANGE}
_KEYS = [(f"{kind} cells", {"color": colour}) for kind, colour in _COLOURS.items()]
_CIRCLES: dict[str, Any] = {"color": GREY, "marker": "o", "ls": "", "mfc": "none", "markersize": 6}
_SHOWN_TRACKS, _SHOWN_POINTS, _SHOWN_DRAWS = 40, 300, 1000
_MU_TICKS = {"0": 0, "0.25": 0.25, "0.5": 0.5, "1": 1, "2": 2, "∞": 1e9}


def plots(fit: Findings) -> Iterator[Plot]:
    yield _marginals(fit)
    yield _trade_offs(fit)
    yield _paths(fit)
    yield _msd(fit)
    speed, unit = STATISTICS[Statistic.SPEED].shown(1, fit.sides[0].data)
    yield _histograms(
        fit,
        lambda gait: speed * np.array([each.mean() for each in gait.speeds]),
        f"a track's mean speed ({unit})",
    ).plot("speeds", "Speeds", "The width of this histogram was fitted, and its shape was not.")
    yield _histograms(fit, lambda gait: np.degrees(np.concatenate(gait.turns)), "turning angle (°)").plot(
        "turning", "Turning angles", "From one displacement to the next. Only their mean cosine was fitted."
    )


def _both(side: SideBySide) -> dict[str, tuple[Track, ...]]:
    return {"measured": side.tracks, "simulated": side.film.tracks}


def _axis_name(fit: Findings, name: str) -> str:
    unit = PARAMETERS[name].unit_in(fit)
    return PARAMETERS[name].words + (f" ({unit})" if unit else "")


def _marginals(fit: Findings) -> Plot:
    names = [name for name, each in fit.parameters.items() if each.low < each.high]
    keys = [("posterior", {"color": BLUE}), ("the fitted cell", {"color": BLACK})]
    canvas = Canvas([fit[name].status for name in names], keys, aspect=0.55, columns=3)
    for axes, name in zip(canvas.axes, names, strict=True):
        # Each is drawn on the scale on which its prior is flat.
        scale: Callable = response if name == MU else np.log if name in (FRACTION, STEP) else np.asarray
        whole = fit.bank.table[name] if name in fit.bank.table else fit.draws[name]
        counts, edges = np.histogram(scale(fit.draws[name]), 30, (scale(whole.min()), scale(whole.max())))
        places, shares = np.exp(edges) if scale is np.log else edges, counts / counts.sum()
        axes.stairs(shares, places, fill=True, color=BLUE, alpha=0.7)
        axes.axvline(float(response(fit[name].value)) if name == MU else fit[name].value, color=BLACK)
        canvas.record("", "μ/√(1 + μ²)" if name == MU else name, (places[1:] + places[:-1]) / 2, shares)
        if name == MU:
            axes.set_xticks(response(list(_MU_TICKS.values())), list(_MU_TICKS))
        elif name == FRACTION:
            logarithmic(axes, "x")
        label(axes, _axis_name(fit, name), "share of the draws")
    return canvas.plot(
        "posterior",
        "What the tracks say about each parameter",
        "The axes of λ, its wander, φ and μ span the whole bank. A flat histogram means that the tracks say "
        "nothing, and one that leans on an end is a bound. λ and μ are those of the first condition.",
    )


def _trade_offs(fit: Findings) -> Plot:
    canvas = Canvas(["", ""], aspect=0.55)
    every = -(-len(fit.draws[PROTRUSION]) // _SHOWN_DRAWS)
    for axes, name in zip(canvas.axes, (FRACTION, STEP), strict=True):
        x, y = fit.draws[PROTRUSION][::every], fit.draws[name][::every]
        axes.plot(x, y, ".", color=BLUE, alpha=0.3, markeredgewidth=0, markersize=5)
        axes.plot(fit[PROTRUSION].value, fit[name].value, "+", color=BLACK, markersize=10)
        canvas.record("", name, x, y)
        label(axes, _axis_name(fit, PROTRUSION), _axis_name(fit, name))
    return canvas.plot(
        "trade_offs",
        "Which parameters go together",
        "Each dot is a model cell that fits, and the cross is the fitted cell.",
    )


def _paths(fit: Findings) -> Plot:
    panels = [(side, kind, tracks) for side in fit.sides for kind, tracks in _both(side).items()]
    canvas = Canvas(
        [f"{side.data.condition.name}: {kind}" for side, kind, _ in panels], aspect=0.8, columns=2
    )
    reach = 0.0
    for axes, (side, kind, tracks) in zip(canvas.axes, panels, strict=True):
        # A simulated track has the name, and the frames, of the measured one that it copies.
        names = {track.name for track in side.film.tracks[:: -(-len(side.film.tracks) // _SHOWN_TRACKS) or 1]}
        for track in (track for track in tracks if track.name in names):
            path = (track.position - track.position[0])[:: -(-len(track.frames) // _SHOWN_POINTS)]
            axes.plot(*path.T, color=_COLOURS[kind], linewidth=0.6, marker="o", markevery=[-1], markersize=2)
            canvas.record(side.data.condition.name, f"{kind} {track.name}", *path.T)
            reach = max(reach, 1.05 * np.abs(path).max())
        label(axes, f"x ({fit.units.length})", f"y ({fit.units.length})")
    for axes in canvas.axes:
        wide = canvas.panel_width / canvas.panel_height
        axes.set(xlim=np.array([-wide, wide]) * (reach or 1), ylim=np.array([-1, 1]) * (reach or 1))
    return canvas.plot(
        "tracks",
        "Tracks",
        f"Up to {_SHOWN_TRACKS} measured tracks from a common start, and really simulated cells that were "
        "observed in the same frames, with the fitted localization error.",
    )


def _msd(fit: Findings) -> Plot:
    canvas = Canvas([side.data.condition.name for side in fit.sides], [*_KEYS, ("the fit", _CIRCLES)])
    for axes, side in zip(canvas.axes, fit.sides, strict=True):
        condition = side.data.condition
        for kind, tracks in (("measured", tuple(condition.tracks)), ("simulated", side.film.tracks)):
            if tracks:
                msd = estimate_msd(observe(replace(condition, tracks=TrackList(tracks)), seed=fit.seed)).curve
                kept = msd["lag"] <= 1.5 * side.data.times[-1]
                series = Interval.of(msd, kept=kept)
                canvas.band(axes, condition.name, kind, msd["lag"][kept], series, color=_COLOURS[kind])
        axes.plot(side.data.times, side.fitted_msd, **_CIRCLES)
        canvas.record(condition.name, "fit", side.data.times, side.fitted_msd)
        logarithmic(axes, "xy")
        label(axes, f"lag ({fit.units.time})", f"MSD ({fit.units.length}²)")
    return canvas.plot(
        "msd",
        "Mean square displacement",
        "With 95% bands. The circles are the bank's prediction at the lags that were fitted.",
    )


def _histograms(fit: Findings, values_of: Callable[[Gait], Floats], name: str) -> Canvas:
    titles = [
        f"{side.data.condition.name}, over {TIME.said(side.lag * side.data.condition.dt, side.data)}"
        for side in fit.sides
    ]
    canvas = Canvas(titles, _KEYS, aspect=0.55)
    for axes, side in zip(canvas.axes, fit.sides, strict=True):
        gaits = {kind: Gait.of(each, side.lag, side.data.condition.dt) for kind, each in _both(side).items()}
        values = {kind: values_of(gait) for kind, gait in gaits.items() if gait.speeds}
        bins = np.clip(np.sqrt(2 * min(map(len, values.values()), default=0)), 8, 37)
        edges = np.histogram_bin_edges(np.concatenate([[], *values.values()]), int(bins))
        for kind, each in values.items():
            shares = np.histogram(each, edges)[0] / max(len(each), 1)
            axes.stairs(shares, edges, color=_COLOURS[kind], linewidth=1.4)
            canvas.record(side.data.condition.name, kind, (edges[1:] + edges[:-1]) / 2, shares)
        label(axes, name, "share")
    return canvas
