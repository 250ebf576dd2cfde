"""The answer in plain sentences: whether the cells drift, how they move, how they differ from a control."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from analysis.report.assays import about_cells, about_course, hides_drift
from analysis.report.contrast import are_phases, compared, in_brief, in_full
from analysis.report.shown import (
    Shown,
    bounded,
    by_units,
    reference_words,
    sign,
    true_controls,
)
from analysis.report.tables import track_count
from analysis.report.together import about_crowd, about_front, question, trends
from analysis.report.words import Paragraph, capitalized, counted, title
from analysis.results.catalog import number

#: A summary of many conditions names those that drift, if they are at most this many.
_MOST_NAMED = 4

_MOST_TRENDS = 6

#: Up to so many comparisons get a line for each metric, and up to so many a sentence.
_MOST_IN_FULL, _MOST_IN_BRIEF = 2, 6


def about_question(conditions: Sequence[Shown]) -> list[Paragraph]:
    """What comes first, if the conditions are a sweep that asks one thing."""
    asked = question(conditions)
    return [Paragraph(*each) for each in trends(asked)][:_MOST_TRENDS] if asked else []


def about_comparisons(conditions: Sequence[Shown]) -> list[Paragraph]:
    """How a few conditions compare. Where a sweep's question does that, only their phases are left."""
    if question(conditions):
        conditions = [each for each in conditions if each.findings["phase"]]
    if (count := len(compared(conditions))) > _MOST_IN_BRIEF:
        return []
    return in_full(conditions) if count <= _MOST_IN_FULL else in_brief(conditions)


def about_each(conditions: Sequence[Shown]) -> list[Paragraph]:
    """A paragraph for each condition, the controls last."""
    controls = {each.control for each in conditions}
    return [
        Paragraph(f"{each.label}:", " ".join(_sentences(each)))
        for each in sorted(conditions, key=lambda each: each.name in controls)
    ]


def about_all(conditions: Sequence[Shown]) -> list[Paragraph]:
    """What a sweep shows as a whole: where there is drift, and the range of the main metrics."""
    controls = true_controls(conditions)
    names = {each.name for each in controls}
    others = [each for each in conditions if each.name not in names] or list(conditions)
    text = _drift_count(others, controls)
    differences = [each.difference("terminal_speed_direct") for each in others if each.aimed]
    if signs := [sign(each) for each in differences if bounded(each)]:
        text += (
            f" Of {len(signs)} compared with {reference_words(conditions)}, the "
            f"{title('terminal_speed_direct')} is higher in {signs.count(1)} and lower in {signs.count(-1)}."
        )
    if broken := [each.n_broken for each in conditions if each.n_broken]:
        text += f" In {counted(len(broken), 'condition')}, {counted(sum(broken), 'cell')} broke."
    tracks = counted(sum(each.n_tracks for each in conditions), "track")
    paragraphs = [Paragraph(f"{counted(len(conditions), 'condition')}, {tracks}.", text)]
    for alike in (alike for alike in by_units(others) if len(alike) > 1):
        for name in (*sorted({each.headline for each in alike}), "terminal_speed", "P", "front_speed"):
            values = {it: each for each in alike if (it := each.metric(name).value) is not None}
            ends = [
                f"{values[value].with_unit(name, number(value))} ({values[value].label})"
                for value in sorted({min(values), max(values)} if values else ())
            ]
            if ends:
                span = ("from " if len(ends) > 1 else "") + " to ".join(ends)
                paragraphs.append(Paragraph(f"{capitalized(title(name))}:", f"{span}."))
    return paragraphs


def _drift_count(others: Sequence[Shown], controls: Sequence[Shown]) -> str:
    untested = sum(not _tested(each) for each in (*others, *controls))
    others, controls = (list(filter(_tested, some)) for some in (others, controls))
    text = ""
    if others or controls:
        drifting = [each.label for each in others if _drifts(each)]
        text = f"Drift is detected in {len(drifting)} of {counted(len(others), 'condition')}"
        if 0 < len(drifting) <= _MOST_NAMED and len(drifting) < len(others):
            text += f" ({'; '.join(drifting)})"
        if controls:
            text += f", and in {sum(map(_drifts, controls))} of {counted(len(controls), 'control')}"
        text += ". Chance alone gives about 3 in 100."
    if untested:
        text += f" In {counted(untested, 'condition')}, there is too little to tell drift from chance."
    return text.lstrip()


def cautions(conditions: Sequence[Shown]) -> list[Paragraph]:
    """What the answer rests on, beyond the warnings."""
    text = []
    drifting = {each.name: each for each in conditions if _drifts(each) and not each.simulated}
    both = [
        it for it in drifting.values() if it.control in drifting and not are_phases(it, drifting[it.control])
    ]
    if both:
        text.append(f"There is drift in {reference_words(both)} too, so go by the difference.")
    if any(each.findings["selection"].get("stage_drift") == "seen" for each in conditions):
        text.append("The stage seems to move, which biases the drift: try --stage-drift remove.")
    if any(not each.simulated and not each.groups and each.n_tracks > 1 for each in conditions):
        text.append("The intervals take cells as independent: --group makes them cover dishes or days.")
    return [Paragraph("Keep in mind:", " ".join(text))] if text else []


def _sentences(condition: Shown) -> Iterator[str]:
    if not condition.n_tracks:
        yield "no track is long enough to analyse."
        return
    timed = not condition.simulated and condition.units.time != "frame"
    pace = f", a frame every {condition.time(condition.dt)}" if timed else ""
    yield f"{track_count(condition)}{pace}."
    yield from about_front(condition)
    yield from about_course(condition)
    yield from _drift(condition)
    yield from _motion(condition)
    yield from about_cells(condition)
    yield from about_crowd(condition)
    yield from _events(condition)


def _drift(condition: Shown) -> Iterator[str]:
    if not _tested(condition):
        few = "One box is" if condition.boxed and len(condition.groups) == 1 else "That is"
        yield f"{few} too few to tell drift from chance."
        return
    groups = [] if condition.boxed else condition.groups.values()  # One box alone has no test.
    drifting = sum(group["terminal_speed"].value is not None for group in groups)
    alone = f"Taken alone, {drifting} of the {len(groups)} groups {'drifts' if drifting == 1 else 'drift'}"
    name = "terminal_speed_direct"
    climb = condition.metric(name)
    stated = f"{condition.title(name)} is {condition.stated(name, climb)}"
    local = condition.findings["direction"]["source"] == "local"
    if _drifts(condition):
        yield from _detected_drift(condition)
        if len(groups) > 1:
            yield f"{alone}."
    elif hides_drift(condition):
        return
    elif local and sign(climb) < 0:
        yield f"No drift is detected: the {stated}. Unguided cells spread away from any place."
    elif condition.aimed and sign(climb):
        # The test is stricter than the interval, and weighs groups alike. So the two may part here.
        yield f"The cells may drift, but the evidence is weak: the {stated}."
    elif drifting > 1:
        # Few groups give a wide interval. "No drift" would be read as evidence against one.
        yield f"{alone}, but they differ too much to establish a common drift" + (
            f": the {stated}." if condition.aimed else "."
        )
    else:
        limit = condition.metric("terminal_speed").upper_limit
        bound = f" (under {condition.with_unit('terminal_speed', number(limit, 2))})" if limit else ""
        yield f"No drift is detected{bound}."


def _detected_drift(condition: Shown) -> Iterator[str]:
    source = condition.findings["direction"]["source"]
    climb, across = condition.metric("terminal_speed_direct"), condition.metric("velocity_across")
    angle = condition.metric("drift_direction").value
    toward = "" if angle is None else f" toward {round(angle)}° (from +x toward +y)"
    speed = condition.stated("terminal_speed_direct", climb, interval="95% interval ")
    if source == "estimated":
        yield f"The cells drift{toward} at {speed}."
    elif source == "given" and abs(climb.value or 0) < abs(across.value or 0):
        yield f"The cells drift{toward}, more across the gradient than along it."
        return
    elif bounded(climb) and not sign(climb):
        yield f"The cells may drift, but the evidence is weak: the drift {condition.toward} is {speed}."
        return
    elif (climb.value or 0) < 0:
        yield f"The cells drift down the gradient: their velocity up it is {speed}."
        return
    else:
        yield f"The cells drift {condition.toward} at {speed}."
    if (efficiency := condition.metric(condition.headline)).value is not None:
        yield (
            f"Their {title(condition.headline)} is {condition.stated(condition.headline, efficiency)}, "
            "where 0 is aimless and 1 is a straight run."
        )


def _motion(condition: Shown) -> Iterator[str]:
    stated = condition.stated
    subject, s = ("The cell", "s") if condition.n_tracks == 1 else ("The cells", "")
    crawl = condition.metric("drift_speed")
    clauses = []
    if sign(crawl) > 0 or (not bounded(crawl) and (crawl.value or 0) > 0):
        clauses.append(f"crawl{s} at {stated('drift_speed')}")
    elif speed := stated("mean_speed"):
        clauses.append(f"move{s} at {speed} from frame to frame")
    if (fast := stated("P_fast")) and (slow := stated("P_slow")):
        clauses.append(f"lose{s} direction on two time scales, {fast} and {slow}")
    elif persistence := stated("P"):
        clauses.append(f"keep{s} a direction for {persistence}")
    elif fast:
        clauses.append(f"lose{s} part of a direction in {fast}")
    if clauses:
        yield f"{subject} {' and '.join(clauses)}."
    if not stated("P"):
        yield "The rest of it outlasts the tracks." if fast else "No persistence time can be measured."


def _events(condition: Shown) -> Iterator[str]:
    sentences = {
        "reorientation_delay": "After the gradient turns, they go on for {}.",
        "reorientation_time": "They then turn to it in {}.",
        "arrival_fraction": "The fraction that reaches the source is {}.",
        "arrival_time": "Half have arrived by {}.",
    }
    for name, sentence in sentences.items():
        if (metric := condition.metric(name)).value is not None:
            yield sentence.format(condition.stated(name, metric))
    if transit := condition.findings.get("transit"):
        way = f"{transit['length']:,.4g} {condition.shown_units.length} along the channel, either way"
        count = f"{transit['crossed']} of {transit['crossed'] + transit['not_crossed']}"
        if time := condition.stated("transit_time"):
            yield f"The transit time is {time}: by then half have gone {way}. In all, {count} get that far."
        else:
            yield f"Only {count} go {way}: for a transit time, raise steps or lower transit.length."


def _tested(condition: Shown) -> bool:
    return (condition.findings["drift"] or {}).get("p_value") is not None


def _drifts(condition: Shown) -> bool:
    return bool(condition.findings["drift"] and condition.findings["drift"]["detected"])
