"""Writing the report: one page for a few conditions, or an overview with a page for each of many.

The tasks return bytes and only the calling process writes, so a cluster's workers need not see the folder.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from analysis.reduce.runner import Runner, Tasks
from analysis.reduce.scheduling import open_scheduler
from analysis.report import contents
from analysis.report.figures import ACROSS_CONDITIONS, DRAWERS, plots_of
from analysis.report.figures.panels import pair_up
from analysis.report.pictures import Picture, draw, files_of, keep_only, remove_folder, write_folder
from analysis.report.shown import Shown, controls_first, show, with_control
from analysis.results.collection import Results
from analysis.results.files import write_whole

#: More conditions than this would make one page too long to read, and heavier than 10 MB.
MOST_ON_ONE_PAGE = 20

#: About how long the figures of a condition with its control take, for choosing the number of processes.
_SECONDS_PER_PANEL = {"one page": 1.5, "own page": 0.5}

#: A condition's files take about 3 MB, so only this many tasks' results are held at a time.
_TASKS_AT_ONCE = 48

_DETAILS = "conditions"


def write_report(
    results: Results,
    folder: Path,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Path:
    """Write report.html and figures/, and for a large sweep conditions/."""
    conditions = show(results)
    large = len(conditions) > MOST_ON_ONE_PAGE
    panels = pair_up(conditions)
    names = ACROSS_CONDITIONS if large else [name for name in DRAWERS if name != "heat_map"]
    details = {
        str(number): with_control(panel.members[-1].condition, conditions)
        for number, panel in enumerate(panels if large else [], 1)
    }
    tasks: list[Callable[[], Any]] = [partial(_figures, name, conditions) for name in names]
    tasks += [partial(_detail, shown) for shown in details.values()]

    seconds = len(panels) * _SECONDS_PER_PANEL["own page" if large else "one page"]
    with open_scheduler(scheduler, workers, gil_seconds=seconds) as run:
        drawn = _in_batches(run, tasks, progress or (lambda stage, done, total: None))
        pictures = [picture for _ in names for picture in next(drawn)]
        write_folder(folder / "figures", files_of(pictures))
        for number, files in zip(details, drawn, strict=True):
            write_folder(folder / _DETAILS / number, files)

    if large:
        keep_only(folder / _DETAILS, details)
        # A control links to the first page that has it, unless it has one of its own.
        links = {shown[-1].name: number for number, shown in reversed(details.items())}
        links |= {shown[0].name: number for number, shown in details.items()}
        links = {name: f"{_DETAILS}/{number}/index.html" for name, number in links.items()}
        html = contents.overview(results, conditions, pictures, links)
    else:
        remove_folder(folder / _DETAILS)
        html = contents.whole(results, controls_first(conditions), pictures)
    write_whole(folder / "report.html", html)
    return folder / "report.html"


def _in_batches(run: Runner, tasks: Tasks, progress: Callable[[str, int, int], None]) -> Iterator[Any]:
    def finished(earlier: int, done: int) -> None:
        progress("Drawing", earlier + done, len(tasks))

    finished(0, 0)
    for start in range(0, len(tasks), _TASKS_AT_ONCE):
        yield from run(tasks[start : start + _TASKS_AT_ONCE], partial(finished, start))


def _figures(name: str, conditions: Sequence[Shown]) -> list[Picture]:
    return draw(plots_of([name], conditions))


def _detail(conditions: Sequence[Shown]) -> dict[str, bytes]:
    """The files of one condition's page. One SVG takes a third of the time of a PNG and a PDF."""
    pictures = draw(
        plots_of((name for name in DRAWERS if name not in ACROSS_CONDITIONS), conditions), ["svg"]
    )
    return files_of(pictures) | {"index.html": contents.detail(conditions, pictures).encode(errors="replace")}
