"""Each claim as checks on the study. A claim of equality has a margin, since no data show exact equality."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from ensemble.claims.evidence import Check, Estimate, Finding, difference, on_average
from ensemble.claims.study import Point, Study, estimate, metric_of

SPEED_MARGIN = 0.1  # relative
SQUARE_MARGIN = 0.2  # relative, for squares of speeds and of displacements
EXPONENT_MARGIN = 0.1
COSINE_MARGIN = 0.1

#: The overrides of a run that would test each claim.
_TESTED_BY = {
    "-m cell.protrusion=125,150,175": ("1a", "5a"),
    "-m cell.lamellipodium_fraction=0.05,0.1,0.2": ("1b", "1c", "5b"),
    "sample_every=1": ("2a", "2b"),
    "-m sensing.mu=0,1e6": ("3a", "8a", "8b", "8c", "8d"),
    "sensing.mu=0": ("3b", "4a", "4e"),
    "sensing.mu=1e6": ("3c", "4b", "4c", "4d", "4f", "6"),
    "cell.protrusion=125 sensing.mu=0": ("7a", "7b", "7c"),
}


def what_to_run(finding: Finding) -> str:
    (overrides,) = (key for key, numbers in _TESTED_BY.items() if finding.number in numbers)
    return f"ensemble run {overrides} out=runs/for-{_TESTED_BY[overrides][0]}"


def _relative(change: Estimate, scale: float) -> Estimate:
    return change.scaled(1 / scale if scale else math.nan)


def _each(study: Study, points: list[Point], metric: str, **bounds: float) -> list[Check]:
    return [Check(point.name, study.metric(point, metric), **bounds) for point in points]


def _step(study: Study, metric: str, first: Point, second: Point, **bounds: float) -> Check:
    change = difference(study.metric(second, metric), study.metric(first, metric))
    varied = f"λ {second.protrusion:g}" if first.fraction == second.fraction else f"φ {second.fraction:g}"
    return Check(f"{first.name} → {varied}", change, **bounds)


def _lines(points: list[Point], along: str) -> list[list[Point]]:
    """The rows of the grid along which only one parameter varies."""
    lines: dict[Point, list[Point]] = {}
    for point in sorted(points):
        lines.setdefault(point._replace(**{along: 0.0}), []).append(point)  # type: ignore[arg-type]
    return [line for line in lines.values() if len(line) > 1]


def _trend(
    study: Study, metric: str, lines: list[list[Point]], **bounds: float
) -> tuple[list[Check], list[Check]]:
    """From end to end the change must have the claimed sign, and no step between may clearly lack it."""
    ends = [_step(study, metric, line[0], line[-1], **bounds) for line in lines]
    pairs = [pair for line in lines if len(line) > 2 for pair in itertools.pairwise(line)]
    return ends, [_step(study, metric, first, second, **bounds) for first, second in pairs]


def _drift_speed(study: Study) -> Iterator[Finding]:
    points, change = study.points(gradient=True, mobile=False), "change of V_d"
    rises = _trend(study, "drift_speed", _lines(points, "protrusion"), least=0)
    yield Finding("1a", "V_d rises with λ", change, *rises)
    lines = [line for line in _lines(points, "fraction") if len(line) > 2]
    larger = [_step(study, "drift_speed", line[-2], line[-1], most=0) for line in lines]
    yield Finding("1b", "V_d falls when φ is too large", change, larger)
    smaller = [_step(study, "drift_speed", line[1], line[0], most=0) for line in lines]
    yield Finding("1c", "V_d falls when φ is too small", change, smaller)


def _short_times(study: Study) -> Iterator[Finding]:
    points = [point for point in study.points() if study.results[point]["dt"] == 1]
    for number, side, word in (("2a", "parallel", "along"), ("2b", "perpendicular", "across")):
        checks = _each(
            study, points, f"msd_exponent_{side}", least=1 - EXPONENT_MARGIN, most=1 + EXPONENT_MARGIN
        )
        yield Finding(number, f"Short-time motion is diffusive {word} Π", "MSD exponent, 1 to 4 MCS", checks)


def _orientation(study: Study) -> Iterator[Finding]:
    guided, controls, changes = study.points(gradient=True), study.points(gradient=False), []
    for point in study.controlled():
        scale = study.metric(point.control, "drift_speed").value
        change = _relative(study.metric(point, "drift_speed", "differences"), scale)
        changes.append(Check(point.name, change, -SPEED_MARGIN, SPEED_MARGIN))
    yield on_average("3a", "The gradient leaves V_d unchanged", "relative change of V_d", changes)
    flat = _each(study, controls, "mean_cos_theta", least=-COSINE_MARGIN, most=COSINE_MARGIN)
    yield on_average("3b", "Without a gradient θ is flat", "⟨cos θ⟩", flat)
    yield Finding(
        "3c", "With a gradient θ is peaked", "⟨cos θ⟩", _each(study, guided, "mean_cos_theta", least=0)
    )


def _ratios(study: Study, point: Point, *laters: str) -> list[Check]:
    symbols = {"delta_opt": "δ_opt / SP", "P": "P / δ_opt", "taxis_time": "taxis time / P"}
    steps = {step["later"]: step for step in (study.results[point]["regime_order"] or {}).get("steps", [])}
    return [
        Check(
            f"{point.name}: {symbols[later]}",
            estimate(*map(steps.get(later, {}).get, ("ratio", "low", "high"))),
            1,
        )
        for later in laters
    ]


def _collapse(study: Study, point: Point, lag: float) -> Check:
    lags = study.results[point]["curves"].get("msd_natural", {}).get("lag", [])
    deviation = Estimate()
    if near := [index for index, found in enumerate(lags) if 0.8 < found / lag < 1.25]:
        furth = lags[near[0]] - 1 + math.exp(-lags[near[0]])
        deviation = study.curve(point, "msd_natural", "value")[near[0]].scaled(1 / furth, -1)
    return Check(f"{point.name}, at {lag:g} P", deviation, -SQUARE_MARGIN, SQUARE_MARGIN)


def _regimes(study: Study) -> Iterator[Finding]:
    guided, controls, ratio = study.points(gradient=True), study.points(gradient=False), "ratio of times"
    three = [check for point in controls for check in _ratios(study, point, "delta_opt", "P")]
    still = [
        Check(f"{point.name}: direct V_T", study.metric(point, "terminal_speed_direct"), 0, 0)
        for point in controls
    ]
    yield Finding("4a", "Without a gradient: three regimes, SP < δ_opt < P", ratio, three, still)
    drifts = _each(study, guided, "terminal_speed", least=0)
    yield Finding("4b", "With a gradient there is a final ballistic regime", "V_T", drifts)
    early = [check for point in guided for check in _ratios(study, point, "delta_opt", "P")]
    yield Finding("4c", "With a gradient SP < δ_opt < P", ratio, early)
    late = [check for point in guided for check in _ratios(study, point, "taxis_time")]
    yield Finding("4d", "With a gradient P < taxis time", ratio, late)
    off = "relative distance from Fürth's curve"
    checks = [_collapse(study, point, lag) for point in controls for lag in (1, 5)]
    yield on_average("4e", "Without a gradient the MSDs collapse from P on", off, checks)
    checks = [_collapse(study, point, 1) for point in guided]
    yield on_average("4f", "With a gradient they collapse at P", off, checks)


def _efficiency(study: Study) -> Iterator[Finding]:
    """On `efficiency_direct`, which is ε, and has a value also where the drift is too weak to detect."""
    for number, along, symbol in (("5a", "protrusion", "λ"), ("5b", "fraction", "φ")):
        falls = _trend(study, "efficiency_direct", _lines(study.points(gradient=True), along), most=0)
        yield Finding(number, f"ε falls as {symbol} rises", "change of ε", *falls)


def _correlations(study: Study) -> Iterator[Finding]:
    checks = []
    for point in study.points(gradient=True):
        excess = _relative(study.metric(point, "mvacf_plateau_excess"), study.metric(point, "B").value)
        checks.append(Check(point.name, excess, -SQUARE_MARGIN, SQUARE_MARGIN))
    yield on_average("6", "The mVACF's plateau is V_T²", "plateau / V_T² − 1", checks)
    for number, position in (("7a", "cell"), ("7b", "body"), ("7c", "nucleus")):
        result = study.by_position.get(position, {})
        sides = (("along Π", "parallel"), ("across Π", "perpendicular"))
        checks = [Check(label, metric_of(result, f"crr_raw_{side}"), most=0) for label, side in sides]
        checks = checks if result.get("dt") == 1 else []
        yield Finding(number, f"C_rr is negative at short lags: {position}", "C_rr at 1 MCS", checks)


def _shift(study: Study, point: Point, series: str, multiple: float) -> tuple[Estimate, float]:
    """How far the gradient moves a map's centre at a multiple of P, and where the control has it."""
    multiples = study.results[point]["curves"].get("mean_displacement_difference", {}).get("multiple", [])
    if multiple not in multiples:
        return Estimate(), math.nan
    index = multiples.index(multiple)
    shift = study.curve(point, "mean_displacement_difference", series)[index]
    return shift, study.curve(point, "mean_displacement", series)[index].value - shift.value


def _maps(study: Study) -> Iterator[Finding]:
    guided = study.controlled()
    checks = [Check(point.name, _shift(study, point, "lab_along", 1)[0], 0) for point in guided]
    yield Finding(
        "8a", "Laboratory-frame maps differ with the gradient", "shift of the centre at P, voxels", checks
    )
    for number, multiple in (("8b", 0.1), ("8c", 1), ("8d", 10)):
        shifts = [_relative(*_shift(study, point, "cell_along", multiple)) for point in guided]
        checks = [
            Check(point.name, shift, -SPEED_MARGIN, SPEED_MARGIN)
            for point, shift in zip(guided, shifts, strict=True)
        ]
        statement = f"Cell-frame maps do not differ, at {multiple:g} P"
        yield on_average(number, statement, "relative shift of the centre along Π", checks)


def findings(study: Study) -> list[Finding]:
    claims = _drift_speed, _short_times, _orientation, _regimes, _efficiency, _correlations, _maps
    return [finding for claim in claims for finding in claim(study)]
