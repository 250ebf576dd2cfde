"""The answer in plain sentences: whether the cells drift, how they move, how they differ from a control."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from analysis.estimates.quantities import Metric
from analysis.report.shown import Shown, by_units, capitalized, counted, drift_metrics, title, with_control
from analysis.report.tables import track_count
from analysis.results.catalog import number, written

#: A summary of many conditions names those that drift, if they are at most this many.
_MOST_NAMED = 4


class Paragraph(NamedTuple):
    """Sentences, after the words that say what they are about."""

    subject: str
    text: str


def about_each(conditions: Sequence[Shown]) -> list[Paragraph]:
    """A paragraph for each condition, the controls last."""
    controls = {each.control for each in conditions}
    return [
        Paragraph(f"{each.label}:", " ".join(_sentences(*with_control(each, conditions))))
        for each in sorted(conditions, key=lambda each: each.name in controls)
    ]


def about_all(conditions: Sequence[Shown]) -> list[Paragraph]:
    """What a sweep shows as a whole: where there is drift, and the range of the main metrics."""
    names = {each.control for each in conditions}
    controls = [each for each in conditions if each.name in names]
    others = [each for each in conditions if each.name not in names] or list(conditions)
    drifting = [each.label for each in others if _drifts(each)]
    text = f"Drift is detected in {len(drifting)} of {counted(len(others), 'condition')}"
    if 0 < len(drifting) <= _MOST_NAMED and len(drifting) < len(others):
        text += f" ({'; '.join(drifting)})"
    if controls:
        text += f", and in {sum(map(_drifts, controls))} of {counted(len(controls), 'control')}"
    text += ". Chance alone gives about 3 in 100."
    differences = [each.difference("terminal_speed_direct") for each in others if each.aimed]
    if compared := list(filter(_bounded, differences)):
        signs = [_sign(each) for each in compared]
        text += (
            f" Of {len(signs)} compared with a control, the {title('terminal_speed_direct')} is higher in "
            f"{signs.count(1)} and lower in {signs.count(-1)}."
        )
    if broken := [each.n_broken for each in conditions if each.n_broken]:
        text += f" In {counted(len(broken), 'condition')}, {counted(sum(broken), 'cell')} broke."
    tracks = counted(sum(each.n_tracks for each in conditions), "track")
    paragraphs = [Paragraph(f"{counted(len(conditions), 'condition')}, {tracks}.", text)]
    for alike in (alike for alike in by_units(others) if len(alike) > 1):
        for name in (*sorted({each.headline for each in alike}), "terminal_speed", "P"):
            values = {it: each for each in alike if (it := each.metric(name).value) is not None}
            ends = [
                f"{_with_unit(number(value), values[value], name)} ({values[value].label})"
                for value in sorted({min(values), max(values)} if values else ())
            ]
            if ends:
                span = ("from " if len(ends) > 1 else "") + " to ".join(ends)
                paragraphs.append(Paragraph(f"{capitalized(title(name))}:", f"{span}."))
    return paragraphs


def cautions(conditions: Sequence[Shown]) -> list[Paragraph]:
    """What the answer rests on, beyond the warnings."""
    text = []
    drifting = {each.name for each in conditions if _drifts(each) and not each.simulated}
    if any(each.name in drifting and each.control in drifting for each in conditions):
        text.append("The control drifts too, so go by the difference.")
    if any(not each.simulated and not each.groups and each.n_tracks > 1 for each in conditions):
        text.append("The intervals take cells as independent: --group makes them cover dishes or days.")
    return [Paragraph("Keep in mind:", " ".join(text))] if text else []


def _sentences(condition: Shown, control: Shown | None = None) -> Iterator[str]:
    if not condition.n_tracks:
        yield "no track is long enough to analyse."
        return
    timed = not condition.simulated and condition.units.time != "frame"
    pace = f", a frame every {condition.time(condition.dt)}" if timed else ""
    yield f"{track_count(condition)}{pace}."
    yield from _drift(condition)
    yield from _motion(condition)
    yield from _events(condition)
    if control:
        yield from _comparison(condition, control)


def _drift(condition: Shown) -> Iterator[str]:
    if condition.findings["drift"]["p_value"] is None:
        yield "That is too few to tell drift from chance."
        return
    groups = condition.groups.values()
    drifting = sum(group["terminal_speed"].value is not None for group in groups)
    alone = f"Taken alone, {drifting} of the {len(groups)} groups {'drifts' if drifting == 1 else 'drift'}"
    if _drifts(condition):
        yield from _detected_drift(condition)
        if len(groups) > 1:
            yield f"{alone}."
    elif drifting > 1:
        # Few groups give a wide interval. "No drift" would be read as evidence against one.
        name = "terminal_speed_direct"
        climb = condition.metric(name)
        pooled = f": up the gradient, {_stated(condition, name, climb)}" if condition.aimed else ""
        yield f"{alone}, but they differ too much to establish a common drift{pooled}."
    else:
        limit = condition.metric("terminal_speed").upper_limit
        bound = f" (under {_with_unit(number(limit, 2), condition, 'terminal_speed')})" if limit else ""
        yield f"No drift is detected{bound}."


def _detected_drift(condition: Shown) -> Iterator[str]:
    source = condition.findings["direction"]["source"]
    climb, across = condition.metric("terminal_speed_direct"), condition.metric("velocity_across")
    angle = condition.metric("drift_direction").value
    toward = "" if angle is None else f" toward {round(angle)}° (from +x toward +y)"
    speed = _stated(condition, "terminal_speed_direct", climb, interval="95% interval ")
    if source == "estimated":
        yield f"The cells drift{toward} at {speed}."
    elif source == "given" and abs(climb.value or 0) < abs(across.value or 0):
        yield f"The cells drift{toward}, more across the gradient than along it."
        return
    elif (climb.value or 0) < 0:
        yield f"The cells drift down the gradient: their velocity up it is {speed}."
        return
    else:
        yield f"The cells drift up the gradient at {speed}."
    if (efficiency := condition.metric(condition.headline)).value is not None:
        yield (
            f"Their {title(condition.headline)} is {_stated(condition, condition.headline, efficiency)}, "
            "where 0 is aimless and 1 is a straight run."
        )


def _motion(condition: Shown) -> Iterator[str]:
    def stated(name: str) -> str:
        metric = condition.metric(name)
        return "" if metric.value is None else _stated(condition, name, metric)

    subject, s = ("The cell", "s") if condition.n_tracks == 1 else ("The cells", "")
    crawl = condition.metric("drift_speed")
    clauses = []
    if _sign(crawl) > 0 or (not _bounded(crawl) and (crawl.value or 0) > 0):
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
        "reorientation_time": "They turn to a new gradient in {}.",
        "arrival_fraction": "The fraction that reaches the source is {}.",
        "arrival_time": "Half have arrived by {}.",
    }
    for name, sentence in sentences.items():
        if (metric := condition.metric(name)).value is not None:
            yield sentence.format(_stated(condition, name, metric))


def _comparison(condition: Shown, control: Shown) -> Iterator[str]:
    drift = drift_metrics([condition, control])
    speed = "drift_speed" if _bounded(condition.difference("drift_speed")) else "mean_speed"
    differences = {name: it for name in (*drift, speed, "P") if _bounded(it := condition.difference(name))}
    clauses = [
        f"the {title(name)} is {'higher' if _sign(metric) > 0 else 'lower'} by "
        + _stated(condition, name, metric if _sign(metric) > 0 else _negated(metric))
        for name, metric in differences.items()
        if _sign(metric)
    ]
    if same := [title(name) for name, metric in differences.items() if not _sign(metric)]:
        clauses.append(f"no difference shows in {' or '.join(same)}")
    if clauses:
        other = "the control" if control.label.endswith("control") else control.label
        yield f"Compared with {other}, {'; '.join(clauses)}."


def _drifts(condition: Shown) -> bool:
    return bool(condition.findings["drift"] and condition.findings["drift"]["detected"])


def _bounded(metric: Metric) -> bool:
    return metric.value is not None and (metric.low is not None or metric.high is not None)


def _sign(metric: Metric) -> int:
    """1 or −1 if the whole interval lies on that side of 0, else 0."""
    return (metric.low is not None and metric.low > 0) - (metric.high is not None and metric.high < 0)


def _negated(metric: Metric) -> Metric:
    value, low, high = (None if each is None else -each for each in (metric.value, metric.high, metric.low))
    return Metric(value, low, high)


def _with_unit(text: str, condition: Shown, name: str) -> str:
    return f"{text} {condition.unit(name)}".rstrip()


def _stated(condition: Shown, name: str, metric: Metric, interval: str = "") -> str:
    value, bounds = written(metric)
    return _with_unit(value, condition, name) + (f" ({interval}{bounds})" if bounds else "")
