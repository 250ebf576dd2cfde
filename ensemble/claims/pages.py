"""The findings as Markdown tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from ensemble.claims.authors import CREDIT, PUBLISHED
from ensemble.claims.evidence import MEAN, Check, Estimate, Finding, difference
from ensemble.claims.findings import what_to_run
from ensemble.claims.study import Breaks, Point, Study

FORMAT_VERSION = 2


def _number(value: float) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return (f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:#.3g}").replace("-", "−")


def _show(estimate: Estimate) -> str:
    return "–" if math.isnan(estimate.value) else "{} ({} to {})".format(*map(_number, estimate))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _claimed(check: Check) -> str:
    if math.isinf(check.least) or math.isinf(check.most):
        text = f"below {check.most:g}" if math.isinf(check.least) else f"above {check.least:g}"
    else:
        text = f"{check.least:g}" + (f" to {check.most:g}" if check.least < check.most else "")
    return text.replace("-", "−")


def _clearance(check: Check) -> float:
    """How far inside its bounds an estimate lies, in widths of its interval."""
    value, low, high = check.estimate
    clearance = min(value - check.least, check.most - value) / (high - low) if high > low else math.nan
    return -math.inf if math.isnan(clearance) else clearance


def verdicts(findings: Sequence[Finding]) -> str:
    """A row for each finding, with the check that decides it: the worst miss, or the nearest to one."""
    rows = []
    for finding in findings:
        missed = list(filter(finding.contradicts, finding.needs + finding.guards))
        if checks := missed or finding.needs:
            check = min(checks, key=_clearance)
            if missed:
                tally = f"; {len(missed)} of {len(finding.needs + finding.guards)} checks miss"
            elif check.label == MEAN:
                tally = f" of {sum(not math.isnan(guard.estimate.value) for guard in finding.guards)}"
            else:
                tally = f"; {sum(need.is_met for need in checks)} of {len(checks)} checks are met"
            evidence = finding.measure, _claimed(check), _show(check.estimate), check.label + tally
        else:
            evidence = finding.measure, "", "–", f"it needs `{what_to_run(finding)}`"
        rows.append((finding.number, finding.statement, f"**{finding.verdict}**", *evidence))
    return _table(("#", "Claim", "Verdict", "Measure", "Claimed", "Found", "Where"), rows)


def conditions(study: Study, breaks: dict[Point, Breaks]) -> str:
    metrics = {
        "V_T": "terminal_speed_direct",
        "P fast": "P_fast",
        "P slow": "P_slow",
        "Taxis time": "taxis_time",
        "ε, B free": "efficiency_fit",
    }
    points = study.points(gradient=True, mobile=False)
    columns = {
        "Cell, with a gradient": [point.cell for point in points],
        "Replicas": [str(breaks[point].replicas) for point in points],
    }
    for title, name in metrics.items():
        if not all(math.isnan(study.metric(point, name).value) for point in points):
            columns[title] = [_show(study.metric(point, name)) for point in points]
    return _table(list(columns), zip(*columns.values(), strict=True))


def authors(study: Study) -> str:
    """Each of our numbers, and then the authors'."""
    names = {"drift_speed": "V_d", "D": "D", "P": "P", "efficiency_direct": "ε"}
    rows = []
    for point in (point for point in PUBLISHED if point in study.results):
        row = [point.name]
        for name, theirs in zip(names, PUBLISHED[point], strict=True):
            row += ["", ""] if theirs is None else [_show(study.metric(point, name)), _number(theirs)]
        rows.append(row)
    header = ["Condition", *(title for symbol in names.values() for title in (symbol, "Theirs"))]
    return f"{_table(header, rows)}\n{CREDIT}\n"


def breaking(breaks: dict[Point, Breaks]) -> str:
    rows = [
        (point.name, str(each.replicas), str(each.torn), _show(each.torn_share), str(each.spanning))
        for point, each in breaks.items()
        if each.torn or each.spanning
    ]
    whole = sum(each.replicas for each in breaks.values() if not (each.torn or each.spanning))
    header = "Condition", "Replicas", "Torn", "Share torn", "Span the box"
    return _table(header, [*rows, ("all others", str(whole), "0", "", "0")])


def gates(study: Study) -> str:
    rows = []
    for point in study.results:
        if point.gate == "paper" and point.gradient:
            pair = (
                study.metric(point, "efficiency_direct"),
                study.metric(point._replace(gate="published"), "efficiency_direct"),
            )
            rows.append((point.cell, _show(pair[1]), _show(pair[0]), _show(difference(*pair))))
    if not rows:
        return "Add a run with `sensing.gate=paper` to compare the gates.\n"
    return _table(("Cell", "ε, `published`", "ε, `paper`", "Difference"), rows)


def page(study: Study, findings: Sequence[Finding], breaks: dict[Point, Breaks]) -> str:
    sections = {
        "Verdicts": verdicts(findings),
        "Beside the authors' numbers": authors(study),
        "Conditions": conditions(study, breaks),
        "Breaks": breaking(breaks),
        "The gate": gates(study),
    }
    for finding in findings:
        rows = [
            (c.label, _claimed(c), _show(c.estimate), finding.outcome(c))
            for c in finding.needs + finding.guards
        ]
        header = "Check", "Claimed", finding.measure, "Outcome"
        sections[f"{finding.number}. {finding.statement}"] = (
            _table(header, rows) if rows else "The runs lack the conditions for this claim.\n"
        )
    head = (
        f"<!-- format_version: {FORMAT_VERSION} -->\n# The paper's claims\n\nThe position is the nucleus's, "
        "as in the paper. Intervals are 95%. Lengths are in voxels, and times in MCS.\n"
    )
    return head + "".join(f"\n## {title}\n\n{table}" for title, table in sections.items())
