"""The files, the table and the report."""

import base64
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analysis import InputError, Track, Units, analyze
from analysis.data.synthetic import KnownWalk
from analysis.data.tracks import LATTICE_UNITS, Target
from analysis.estimates.quantities import Metric
from analysis.report.figures.sweeps import sweeps
from analysis.report.shown import show
from analysis.results.catalog import number, written
from tests.analysis.builders import condition, diffusing
from tests.analysis.report.support import Page, printed, read_csv

SCRIPT = "<script>alert(1)</script> $\\oops{$ [/bold] ../細胞\x1b[2J"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def summary():
    lattice = {"simulated": True, "units": LATTICE_UNITS}
    control = replace(KnownWalk(drift=0).condition(10, 1000, 1, FORMULA), parameters={"mu": 0}, **lattice)
    gradient = replace(
        KnownWalk().condition(10, 1000, 2, SCRIPT), parameters={"mu": np.nan, "D": "@x"}, **lattice
    )
    events = {
        "switch_time": 20,
        "target": Target(300, 0, 200),
        "notes": ("<b>read</b>",),
        "warnings": ("[red]unset",),
    }
    return analyze([control, gradient, replace(KnownWalk().condition(10, 1000, 3, "cells"), **events)])


@pytest.fixture(scope="module")
def folder(summary, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "new" / "folder"
    assert summary.save(folder) == folder / "report.html"
    return folder


def test_json_is_strict_and_has_the_promised_shape(summary, folder):
    data = json.loads((folder / "summary.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)
    assert data == summary.to_dict()
    assert data["format_version"] == 3
    control, gradient, cells = data["conditions"]
    assert (gradient["name"], gradient["n_tracks"], gradient["n_points"]) == (SCRIPT, 10, 10_000)
    assert gradient["units"] == {"length": "voxel", "time": "MCS"}
    assert set(gradient["metrics"]["P"]) == {"value", "low", "high"}
    assert control["metrics"]["taxis_time"] == {"value": None, "reason": "no drift detected"}
    assert cells["notes"][0] == "<b>read</b>"
    assert cells["warnings"][0] == "[red]unset"
    assert len(data["scales"]) == 2
    for curve in gradient["curves"].values():
        assert len({len(column) for column in curve.values()}) == 1


def test_csv_has_a_row_per_condition_at_full_precision(summary, folder):
    rows = read_csv(folder / "summary.csv")
    assert [row["condition"] for row in rows] == ["'=1+1", SCRIPT, "cells"]
    assert (rows[1]["control"], rows[1]["parameter.D"], rows[1]["format_version"]) == ("'=1+1", "'@x", "3")
    assert float(rows[1]["D_low"]) == summary[SCRIPT]["D"].low
    assert float(rows[0]["velocity_x_low"]) < 0  # A minus sign is not taken for a formula.
    assert rows[0]["taxis_time"] == ""
    frame = summary.to_frame()
    assert frame.loc[FORMULA, "P"] == summary[0]["P"].value
    assert pd.isna(frame.loc[FORMULA, "taxis_time"])


def test_the_page_is_self_contained_and_has_every_figure(folder):
    page = Page(folder / "report.html")
    stems = [attributes["id"] for tag, attributes in page.tags if tag == "figure"]
    assert set(stems) == {
        *("sweep_conditions", "trajectories", "msd", "collapse", "velocity_components", "theta", "mvacf"),
        *("crr", "crr_raw", "displacement_maps", "reorientation", "arrival"),
        *("comparison", "rose", "time_course", "speeds", "turning", "polarization"),
        *("time_course_2", "polarization_2"),  # The measured condition has other units.
    }
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    for stem, source in zip(stems, sources, strict=True):
        figure = folder / "figures" / stem
        assert (
            base64.b64decode(source.removeprefix("data:image/png;base64,"))
            == figure.with_suffix(".png").read_bytes()
        )
        pdf, rows = figure.with_suffix(".pdf").read_bytes(), read_csv(figure.with_suffix(".csv"))
        assert b"/Type3" not in pdf and b"/FontFile2" in pdf
        assert re.search(rb"/MediaBox \[ 0 0 (252|518.4) ", pdf)  # One column or two, in points.
        assert len(rows) > 2
        assert list(rows[0])[-1].endswith("_unit")
    assert all(it["href"].startswith(("#", "figures/")) for _, it in page.tags if "href" in it)
    order = [tag for tag, _ in page.tags]
    assert stems[0] == "comparison"
    assert order.index("p") < order.index("figure") < order.index("table")


def test_users_text_stays_text_in_the_page_and_the_figures_data(summary, folder):
    page = Page(folder / "report.html")
    assert "script" not in [tag for tag, _ in page.tags]
    for text in ("<script>alert(1)</script>", "<b>read</b>", "[red]unset", "One voxel"):
        assert text in page.text
    rows = [row for row in read_csv(folder / "figures" / "msd.csv") if row["condition"] == "'=1+1"]
    drawn = [float(row["y"]) for row in rows if row["series"] == "msd"]
    assert drawn == summary[FORMULA].curves["msd"]["value"].tolist()


def test_the_table_fits_80_columns_and_cuts_nothing(summary):
    text = printed(summary.print_table)
    assert max(map(len, text.splitlines())) <= 80
    assert "\x1b" not in text
    for expected in (SCRIPT.replace("\x1b", "\\x1b"), "[red]unset", "<b>read</b>", "no drift detected"):
        assert expected in text
    for result in summary:
        for name in (
            "D",
            "P",
            "S",
            "B",
            "terminal_speed",
            "drift_speed",
            "efficiency",
            "taxis_time",
            "delta_opt",
        ):
            assert all(part in text for part in written(result[name]))


def test_the_table_survives_an_ascii_log(summary):
    assert "um^2/min" in printed(summary.print_table, "ascii")


def test_numbers_keep_their_significant_digits():
    values = (0, 0.5, -0.0035, 999.7, 12345, 1.2e-5, 3e9)
    assert [number(value) for value in values] == [
        "0",
        "0.500",
        "-0.00350",
        "1000",
        "12300",
        "1.20e-5",
        "3.00e9",
    ]
    assert written(Metric(1.0, 0.9996, 1.0004)) == ("1.000", "0.9996 to 1.000")
    assert written(Metric(2.0, 1.0, None, "unbounded")) == ("2.00", "1.00 to ∞")


def test_a_new_report_removes_only_its_own_stale_figures(tmp_path):
    still = Track("still", np.arange(3), np.zeros((3, 2)))
    analyze(condition([replace(still, position=np.eye(3)[:, :2])])).save(tmp_path)
    assert (tmp_path / "figures" / "msd.png").exists()
    (tmp_path / "figures" / "mine.png").touch()
    analyze(condition([replace(still, broken_at=0)])).save(tmp_path)
    assert [path.name for path in (tmp_path / "figures").glob("*.png")] == ["mine.png"]


def test_without_a_report_only_the_summaries_are_written(summary, tmp_path):
    assert summary.save(tmp_path, report=False) == tmp_path / "summary.json"
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "cells.csv",
        "differences.csv",
        "summary.csv",
        "summary.json",
    ]


def test_an_unwritable_folder_is_bad_input(summary, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write the results"):
        summary.save(tmp_path / "file" / "out")


@pytest.mark.parametrize(
    ("values", "scale"), [((1e-4, 1e-2, 1), "log"), ((0, 1e-2, 1), "log"), ((125, 150, 175), "linear")]
)
def test_a_sweep_is_drawn_against_its_parameter(values, scale):
    conditions = [
        condition(
            diffusing(3, 20, seed), f"{value} {mu}", direction=0, parameters={"field.slope": value, "mu": mu}
        )
        for seed, value in enumerate(values)
        for mu in (0, 1)
    ]
    conditions[1::2] = [replace(it, control=it.name[:-1] + "0") for it in conditions[1::2]]
    other_units = condition(diffusing(3, 20, 9), units=Units("px", "frame"))
    summary = analyze([*conditions, other_units])
    (plot,) = sweeps(show(summary))
    assert {(axes.get_xlabel(), axes.get_xscale()) for axes in plot.figure.axes} == {("field slope", scale)}
    drawn = [(row[2], row[3]) for row in plot.rows if row[1] == "drift_speed"]
    assert drawn == [
        (it.parameters["field.slope"], it["drift_speed"].value) for it in summary.conditions[:-1]
    ]
