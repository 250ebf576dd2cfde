"""Check the assays' intervals, tests and warnings on made-up tracks: `python -m tests.assays`.

Each check draws many movies, calls the estimators as `analyze` does, and counts. It exits with 1 if a rate is
out of its range. Rows marked as controls ignore what their check is about, or have the effect that it looks
for, and so must be far from the other rows.
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import i0e, i1e

from analysis import Line, Target, Track, TrackList
from analysis.calibration import covers
from analysis.data.goals import aimed
from analysis.data.pairing import matched
from analysis.data.selection import cleaned
from analysis.data.stage import stage_motion
from analysis.estimates.convergence import find_goal
from analysis.estimates.courses import estimate_courses, find_changes, plan_steps
from analysis.estimates.drift import estimate_drift, estimate_indices
from analysis.estimates.events import estimate_reorientation
from analysis.estimates.individuals import cell_table, estimate_habits, find_short_tracks, find_subpopulations
from analysis.estimates.motion import estimate_motion
from analysis.estimates.observations import Observations
from analysis.estimates.polarization import estimate_polarized_motion
from analysis.estimates.quantities import Estimate, Metric
from analysis.estimates.resampling import side_by_side
from analysis.estimates.significance import from_interval, t_test
from analysis.reduce.passes import reduce_details, reduce_tracks
from analysis.reduce.tasks import Detail
from analysis.synthetic import KnownAssay
from tests.analysis.builders import condition, mapped

#: The kinds of rows, and the range that each one's rate must be in.
RANGES = {
    "covered": (0.90, 0.99),
    "covered (control)": (0, 0.80),
    "p < 0.05": (0, 0.08),
    "p < 0.05 (control)": (0.15, 1),
    "warned": (0, 0.05),
    "warned (control)": (0.80, 1),
}

PAUSE = 1.0


def in_turn(name, tasks):
    return [task() for task in tasks]


def first_pass(cells):
    return reduce_tracks([cells], False, in_turn)[0]


def observed(cells, seed):
    return Observations(first_pass(cells), seed[-1])


def both_passes(cells, seed):
    first = first_pass(cells)
    plan = plan_steps(first, 1, PAUSE)
    (reduced,) = reduce_details([cells], [first], [Detail({}, [], plan=plan)], in_turn)
    data = Observations(reduced, seed[-1])
    return reduced, data, estimate_drift(data), plan


def mean_speed(spread, drift=0.0):
    """Of a Rice distribution."""
    x = drift**2 / (4 * spread**2)
    return spread * np.sqrt(np.pi / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))


def point_of(curve, series, row):
    return Metric(*(curve[series + end][row] for end in ("", "_low", "_high")))


def toward(kind, goal, seed):
    cells = KnownAssay(drift=3, goal=goal, side=5000, noise=0).condition(40, 21, seed)
    (told,) = aimed([cells], *((goal, None) if kind == "source" else (None, goal)))
    _, data, drift, plan = both_passes(told, seed)
    curve = estimate_courses(data, drift, plan).by_distance
    middle = len(curve["distance"]) // 2
    yield f"Drift toward a {kind}", "covered", covers(drift.terminal_speed_direct, 3)
    yield (
        f"Drift at a middling distance from a {kind}",
        "covered",
        covers(point_of(curve, "drift", middle), 3),
    )
    speed = point_of(curve, "speed", middle)
    yield f"Speed at a middling distance from a {kind}", "covered", covers(speed, mean_speed(2, 3))
    yield f"Cells move toward a {kind} that is not given", "warned (control)", converging(cells)
    yield f"Drift toward a {kind}, taken along x", "covered (control)", covers(drift.velocity_x, 3)


def converging(cells):
    tracks = [track for track in cells.tracks if len(track.frames) > 1]
    start, end = (np.array([track.position[row] for track in tracks]) @ [1, 1j] for row in (0, -1))
    return (
        find_goal(start, end - start, np.array([np.ptp(track.frames) for track in tracks], float)) is not None
    )


def across_a_split(assay, seed, draws_of):
    cells = replace(assay.condition(40, 41, seed), direction=0)
    before, after = (observed(each, seed) for each in cleaned(cells, split_at=20))
    draws = np.subtract(*side_by_side(draws_of(after), draws_of(before), paired=True))
    return cells, Estimate.of(draws_of(after)), from_interval(Estimate.of(draws), 39, "")


def velocity(data):
    return data.mean("net_x", "duration")


def speed(data):
    return data.mean("path", "steps", positive=True)


def reversal(seed):
    assay = KnownAssay(drift=2, switch=20, drift_after=-1, variation=0.3)
    cells, after, difference = across_a_split(assay, seed, velocity)
    _, data, drift, plan = both_passes(cells, seed)
    courses = estimate_courses(data, drift, plan)
    yield "Drift after a reversal, in its window", "covered", covers(after, -2)
    yield "Drift after a reversal, minus before", "covered", covers(difference, -4)
    yield (
        "Drift against time, after a reversal",
        "covered",
        covers(point_of(courses.by_time, "drift", -3), -2),
    )
    yield "Drift after a reversal, from the whole movie", "covered (control)", covers(drift.velocity_x, -2)
    yield "The drift reverses", "warned (control)", any(it.series != "speed" for it in courses.changes)


def drug(seed):
    assay, usual = (
        KnownAssay(switch=20, speed_after=0.1, variation=0.3, noise=0),
        mean_speed(2) * np.exp(0.045),
    )
    _, after, difference = across_a_split(assay, seed, speed)
    yield "Speed under a drug, in its window", "covered", covers(after, usual / 10)
    yield "Speed under a drug, minus before", "covered", covers(difference, -0.9 * usual)
    steady = across_a_split(replace(assay, speed_after=1), seed, speed)[2]
    yield "Speed after a split of a steady movie", "p < 0.05", steady.p_value < 0.05


def moving_stage(seed):
    assay = KnownAssay(drift=1, still=0.15, slide=-0.5, shake=0.5)
    cells = assay.condition(60, 31, seed)
    removed = observed(cleaned(cells, stage_drift="remove")[0], seed)
    yield "Drift, with the stage's removed", "covered", covers(Estimate.of(velocity(removed)), 0.85)
    kept = Estimate.of(velocity(observed(cells, seed)))
    yield "Drift, with the stage's left in", "covered (control)", covers(kept, 0.85)
    yield "The stage slides and shakes", "warned (control)", stage_moves(cells)


def stage_moves(cells):
    motion = stage_motion(list(cells.tracks))
    return bool(motion and (motion.slides or motion.shakes))


def habits(seed):
    # How many cells never move is a matter of chance too.
    still = np.random.default_rng(seed).binomial(80, 0.3) / 80
    cells = KnownAssay(still=still - 1e-9, noise=0).condition(80, 31, seed)
    reduced, data, drift, plan = both_passes(cells, seed)
    fit = estimate_motion(data).fit
    found = estimate_habits(data, fit)
    paused = 0.3 + 0.7 * -np.expm1(-(PAUSE**2) / 8)
    yield "Share of time paused", "covered", covers(found.paused_share, paused)
    yield "Share that never moves", "covered", covers(found.still_share, 0.3)
    kinds = find_subpopulations(cell_table(reduced, drift, plan))
    yield "Three cells in ten never move: subpopulations", "warned (control)", kinds.detected
    data = both_passes(KnownAssay(variation=0.3, noise=0).condition(80, 61, seed), seed)[1]
    variation = estimate_habits(data, fit).speed_variation  # Both kinds of cells have one persistence.
    yield "Variation in speed between cells", "covered", covers(variation, np.sqrt(np.expm1(0.09)))


def reversing(count, seed, delay, time):
    """Cells that follow a reversal at frame 50 after a fixed delay and then an exponential wait."""
    generator, frames = np.random.default_rng(seed), np.arange(300)
    gradient = np.stack([np.where(frames >= 50, -1.0, 1.0), 0 * frames], axis=1)
    for name in range(count):
        angle = np.pi * (frames >= 50 + delay + generator.exponential(time)) + generator.normal(0, 0.6, 300)
        heading = np.stack([np.cos(angle), np.sin(angle)], axis=1)
        yield Track(str(name), frames, heading.cumsum(axis=0), heading, gradient)


def turning(seed):
    found = estimate_reorientation(observed(condition(reversing(60, seed, 30, 20), switch_time=50), seed))
    yield "Delay before turning", "covered", covers(found.reorientation_delay, 30)
    yield "Reorientation time after a delay", "covered", covers(found.reorientation_time, 20)
    yield (
        "Reorientation time, taken with the delay",
        "covered (control)",
        covers(found.reorientation_time, 50),
    )


def wandering(count, seed, time):
    """Cells whose polarization diffuses, and so is correlated by exp(−t/time)."""
    angles = np.random.default_rng(seed).normal(0, np.sqrt(2 / time), (count, 200)).cumsum(axis=1)
    headings = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    return condition(
        Track(str(name), np.arange(200), it.cumsum(axis=0), it) for name, it in enumerate(headings)
    )


def polarization(seed):
    data = observed(wandering(20, seed, 10), seed)
    found = estimate_polarized_motion(data, estimate_drift(data))
    yield "Polarization time", "covered", covers(found.polarization_time, 10)


def filmed_on(offsets, seed, name):
    """Each day's drift, speed and directness. A dish has its day's offsets, and further ones of its own."""
    generator, values = np.random.default_rng(seed), defaultdict(dict)
    for day, (pace, pull) in enumerate(offsets + generator.normal(0, 0.15, offsets.shape)):
        dish = KnownAssay(spread=2 * np.exp(pace), drift=2 * pull)
        tracks = dish.condition(generator.integers(5, 30), 10, [*seed, day]).tracks
        steps = np.diff([track.position @ [1, 1j] for track in tracks])
        directness = np.abs(steps.sum(axis=1)) / np.abs(steps).sum(axis=1)
        for metric, each in (("Drift", steps.real), ("Speed", np.abs(steps)), ("Directness", directness)):
            values[metric][f"{name}_d{day}"] = each.mean()
    return values


def no_effect(days, seed):
    offsets = np.random.default_rng(seed).normal(0, 0.2, (2, days, 2))
    field, same, other = (filmed_on(offsets[at // 2], [*seed, at + 1], f"{at}V") for at in range(3))
    for metric, own in field.items():
        paired = t_test(own, same[metric], matched(list(own), list(same[metric])))
        yield f"{metric}, {days} paired days", "p < 0.05", paired.p_value < 0.05
        yield f"{metric}, {days} other days", "p < 0.05", t_test(own, other[metric], {}).p_value < 0.05


def without_groups(seed):
    def directness(data):
        return estimate_indices(data, estimate_drift(data)).directness.draws

    both = [observed(KnownAssay(variation=0.3).condition(20, 15, [*seed, side]), seed) for side in (0, 1)]
    for metric, draws_of in (("Drift", velocity), ("Speed", speed), ("Directness", directness)):
        found = from_interval(Estimate.of(np.subtract(*side_by_side(*map(draws_of, both)))), 19, "")
        yield f"{metric}, 20 tracks without groups", "p < 0.05", found.p_value < 0.05
    flow = np.random.default_rng([*seed, 3]).normal(0, 1)  # What one dish has and the other has not.
    found = from_interval(Estimate.of(flow + np.subtract(*side_by_side(*map(velocity, both)))), 19, "")
    yield "Drift, two dishes whose cells are taken as repeats", "p < 0.05 (control)", found.p_value < 0.05


def in_view(track, generator):
    """The part of a track that a smaller field of view sees, from some time on."""
    inside = (np.abs(track.position - 150) < 110).all(axis=1)
    return track.part(inside & (track.frames >= generator.choice([0, 0, 10, 20])))


def steady(seed):
    """Cells of one kind that differ in speed, drift along x, and come and go, on a stage that stands."""
    whole = KnownAssay(drift=1, variation=0.5, side=300).condition(120, 41, seed)
    cells = mapped(whole, partial(in_view, generator=np.random.default_rng(seed)))
    cells = replace(cells, tracks=TrackList(tuple(it for it in cells.tracks if len(it.frames) > 4)))
    reduced, data, drift, plan = both_passes(cells, seed)
    table = cell_table(reduced, drift, plan)
    yield "A change in time, of steady cells", "warned", bool(find_changes(data, drift, plan))
    yield "Convergence, of cells that cross the view", "warned", converging(cells)
    yield "Subpopulations, of cells of one kind", "warned", find_subpopulations(table).detected
    yield "Short tracks, where none has under 5 points", "warned", find_short_tracks(table) is not None
    yield "A moving stage, of cells that all drift", "warned", stage_moves(cells)
    debris = KnownAssay(drift=1, still=0.15, noise=0.3).condition(60, 31, seed)
    yield "A moving stage, of drifting cells among debris", "warned", stage_moves(debris)
    few = KnownAssay(variation=0.3).condition(10, 41, seed)
    yield "A change in time, of 10 steady cells", "warned", bool(find_changes(*both_passes(few, seed)[1:]))
    yield "Convergence, of 10 aimless cells", "warned", converging(few)


CHECKS = {
    "source": partial(toward, "source", Target(2000, 3000, 0)),
    "line": partial(toward, "line", Line(2500, 0, 2000, 5000)),
    "reversal": reversal,
    "drug": drug,
    "stage": moving_stage,
    "habits": habits,
    "turning": turning,
    "polarization": polarization,
    "3-days": partial(no_effect, 3),
    "6-days": partial(no_effect, 6),
    "tracks": without_groups,
    "steady": steady,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.assays", description=__doc__)
    parser.add_argument(
        "--trials", type=int, default=200, help="for each check (200); thrice that for p-values"
    )
    parser.add_argument("--only", nargs="+", choices=CHECKS, default=list(CHECKS))
    parser.add_argument("--seed", type=int, default=0)
    options, failed = parser.parse_args(), False
    print("| Check | Counted | Rate |\n|---|---|---:|")
    for name in options.only:
        outcomes = defaultdict(list)
        for trial in range(options.trials * (3 if name in ("3-days", "6-days", "tracks") else 1)):
            for *row, outcome in CHECKS[name]([options.seed, list(CHECKS).index(name), trial]):
                outcomes[tuple(row)].append(outcome)
        for (row, kind), found in outcomes.items():
            rate, (least, most) = np.mean(found), RANGES[kind]
            failed |= not least <= rate <= most
            verdict = "" if least <= rate <= most else f", not {least:.0%} to {most:.0%}"
            print(f"| {row} | {kind} | {rate:.1%}{verdict} |", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
