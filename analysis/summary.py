"""What `analyze` returns: results that can print and save themselves."""

from __future__ import annotations

import logging
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.data.conditions import require_whole
from analysis.results.collection import Results
from analysis.results.files import writing_into

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import Console

logger = logging.getLogger(__name__)


class Summary(Results):
    """The results of each condition, by name or by place.

    >>> import analysis
    >>> from analysis.synthetic import KnownWalk
    >>> summary = analysis.analyze(KnownWalk().condition(20, 500, seed=0, name="gradient"))
    >>> efficiency = summary["gradient"]["efficiency"]
    >>> efficiency.low < KnownWalk().truth()["efficiency"] < efficiency.high
    True
    >>> summary[0].curves["msd"]["lag"][:3]
    array([1., 2., 3.])
    """

    def print_table(self, console: Console | None = None) -> None:
        """Print the main metrics, the reasons for those that are missing, the notes and the warnings."""
        from analysis.report.terminal import print_summary

        print_summary(self, console)

    def print_answer(self, console: Console | None = None) -> None:
        """Print one screen: the answer in plain sentences, and the warnings that fit."""
        from analysis.report.terminal import print_answer

        print_answer(self, console)

    def figure(self, name: str, condition: str | int | None = None) -> Figure:
        """A figure of the report, such as "msd": of all conditions, or of one beside its control.

        Raises:
            InputError: There is no such figure. The message lists those there are.
        """
        from analysis.report.pictures import figure_named

        return figure_named(self, name, condition)

    def _repr_html_(self) -> str:
        from analysis.report.contents import for_notebook

        return for_notebook(self)

    def save(
        self,
        out: str | PathLike[str],
        *,
        report: bool = True,
        scheduler: str | None = None,
        workers: int | None = None,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> Path:
        """Write summary.json and the CSV tables into `out` and, with `report`, report.html and figures/.

        `scheduler`, `workers` and `progress` are those of `analyze`, and apply to the drawing.

        Returns:
            The path of report.html, or of summary.json without a report.
        """
        if workers is not None:
            require_whole("workers", workers, 1)
        folder = Path(out)
        with writing_into(folder):
            self.write(folder)
            if report:
                from analysis.report.page import write_report

                return write_report(self, folder, scheduler, workers, progress)
        if (folder / "report.html").exists():
            logger.warning("%s is left from an earlier analysis.", folder / "report.html")
        return folder / "summary.json"
