"""How a condition differs from its control, and how sure that is, in the words of a results section."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from analysis.estimates.quantities import Difference, Metric
from analysis.report.shown import Shown, reference_words, sign
from analysis.report.words import Item, Paragraph, capitalized, chance, listed
from analysis.results.catalog import number, written

#: What the cells do if a metric is higher, and if it is lower. {toward} is where they should go.
_VERBS = {
    "front_speed": ("advance their front faster", "advance their front more slowly"),
    "terminal_speed_direct": ("drift more {toward}", "drift less {toward}"),
    "velocity_x": ("drift more toward +x", "drift more toward −x"),
    "velocity_y": ("drift more toward +y", "drift more toward −y"),
    "drift_speed": ("crawl faster", "crawl more slowly"),
    "mean_speed": ("move faster", "move more slowly"),
    "directness": ("take straighter paths", "take less straight paths"),
    "P": ("keep their direction longer", "turn sooner"),
}


def main_differences(condition: Shown) -> dict[str, Difference]:
    """The comparisons that the answer states, in the shown units."""
    return {name: it for name in _VERBS if (it := condition.difference(name)).main}


def in_full(conditions: Sequence[Shown]) -> list[Paragraph]:
    """For each comparison the outcome in words, and a line for each metric; then what it all rests on."""
    paragraphs = []
    for condition, control in compared(conditions):
        paragraphs.append(Paragraph(f"{condition.label}:", " ".join(_outcome(condition, control))))
        for name, found in main_differences(condition).items():
            own = condition.with_unit(name, number(found.condition_value or 0))
            value, interval = written(found)
            text = f"{own} against {number(found.control_value or 0)}; difference {value}"
            text += f" ({interval}), {chance(found.p_value)}." if interval else "."
            paragraphs.append(Item("", f"{capitalized(condition.title(name))} {text}"))
    return paragraphs + _certainty(conditions)


def in_brief(conditions: Sequence[Shown]) -> list[Paragraph]:
    """A sentence for each comparison, with numbers only for the differences that show."""
    paragraphs = []
    for condition, control in compared(conditions):
        found = main_differences(condition)
        clauses = [
            f"the {condition.title(name)} is {'higher' if sign(it) > 0 else 'lower'} by "
            f"{condition.stated(name, it if sign(it) > 0 else _negated(it))}, {chance(it.p_value)}"
            for name, it in found.items()
            if sign(it)
        ]
        if same := [condition.title(name) for name, it in found.items() if not sign(it)]:
            clauses.append(f"no difference shows in {listed(same, 'or')}")
        text = f"compared with {_other(condition, control)}, {'; '.join(clauses)}."
        paragraphs.append(Paragraph(f"{condition.label}:", text))
    return paragraphs + _certainty(conditions)


def compared(conditions: Sequence[Shown]) -> list[tuple[Shown, Shown]]:
    """Each condition that has a tested difference, with its control. Those across time come first."""
    by_name = {each.name: each for each in conditions}
    pairs = [(it, by_name[it.control]) for it in conditions if it.control in by_name and main_differences(it)]
    return sorted(pairs, key=lambda pair: not are_phases(*pair))


def are_phases(condition: Shown, control: Shown) -> bool:
    """Whether the two are the same cells at different times."""
    own, theirs = condition.findings["phase"], control.findings["phase"]
    return bool(own and theirs and own["of"] == theirs["of"])


def _other(condition: Shown, control: Shown) -> str:
    if are_phases(condition, control):
        return f"the time {control.findings['phase']['words']}"
    return reference_words([condition])


def _outcome(condition: Shown, control: Shown) -> Iterator[str]:
    found = main_differences(condition)

    def verbs(names: list[str]) -> str:
        return listed(
            [_VERBS[it][(found[it].value or 0) < 0].format(toward=condition.toward) for it in names]
        )

    clear = [name for name in found if sign(found[name])]
    always = [name for name in found if _in_every_group(condition, control, name)]
    repeated = [name for name in always if name not in clear]
    others = listed([condition.title(name) for name in found if name not in clear + repeated], "or")
    opening, groups = f"compared with {_other(condition, control)},", len(condition.findings["partners"])
    if repeated:
        yield f"{opening} the cells {verbs(always)} in each of the {groups} groups."
        if further := [name for name in clear if name not in always]:
            yield f"On average they also {verbs(further)}."
        doubtful = listed([condition.title(name) for name in repeated])
        yield f"With so few groups, the difference in {doubtful} could still be chance."
    elif clear:
        yield f"{opening} the cells {verbs(clear)}."
    if others:
        yield f"{'No' if clear or repeated else f'{opening} no'} difference shows in {others}."


def _in_every_group(condition: Shown, control: Shown, name: str) -> bool:
    """Whether each group differs from its partner in the direction of the mean difference."""
    changes = []
    for own, theirs in condition.findings["partners"].items():
        groups = condition.groups.get(own), control.groups.get(theirs)
        first, second = (group.metrics.get(name, Metric(None)).value if group else None for group in groups)
        changes.append(0 if first is None or second is None else first - second)
    mean = condition.differences[name].value or 0
    return len(changes) > 2 and all(change * mean > 0 for change in changes)


def _certainty(conditions: Sequence[Shown]) -> list[Paragraph]:
    """The tests, and which differences outlast the allowance for their number."""
    found = [(each, *pair) for each, _ in compared(conditions) for pair in main_differences(each).items()]
    if not found:
        return []
    tests = listed(list(dict.fromkeys(it.test or "" for _, _, it in found)))
    text = f"Brackets are 95% intervals ({tests})."
    if any(_failed_to_pair(*pair) for pair in compared(conditions)):
        text += " The groups did not pair by their names."
    clear = [(each, name, it) for each, name, it in found if sign(it)]
    weak = [(each, name, it) for each, name, it in clear if (it.p_adjusted or 0) >= 0.05]
    if weak:
        names = listed(list(dict.fromkeys(each.title(name) for each, name, _ in weak)))
        least = min(it.p_adjusted or 0 for _, _, it in weak)
        text += (
            f" Allowing for the number of comparisons, the difference in {names} is only suggestive "
            f"(adjusted {chance(least)}{' or more' if weak[1:] else ''})."
        )
    elif clear and found[1:]:
        text += " The result holds after allowing for the number of comparisons."
    return [Paragraph("How sure:", text)]


def _failed_to_pair(condition: Shown, control: Shown) -> bool:
    days = (it.findings["resampling"]["unit"] == "group" and not it.simulated for it in (condition, control))
    return all(days) and not condition.findings["partners"]


def _negated(metric: Metric) -> Metric:
    value, low, high = (None if each is None else -each for each in (metric.value, metric.high, metric.low))
    return Metric(value, low, high)
