"""A large sweep: its overview, its pages, and where they are drawn."""

import re
import shutil
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from distributed import LocalCluster

from analysis import analyze
from analysis.reduce import cluster
from analysis.reduce.scheduling import keeping_clusters, open_scheduler
from analysis.report.contents import whole
from analysis.report.figures.heat_maps import heat_maps
from analysis.report.page import write_report
from analysis.report.shown import show
from analysis.synthetic import KnownWalk
from tests.analysis.report.support import MARKUP, Page, holding, printed, read_csv


def test_each_condition_links_to_a_page_that_has_it(sweep, sweep_folder):
    overview = Page(sweep_folder / "report.html")
    links = [it["href"] for _, it in overview.tags if it.get("href", "").startswith("conditions/")]
    for condition, link in zip(sweep, links, strict=True):
        assert f"Its name in the files is {condition.name}." in Page(sweep_folder / link).text
    assert [tag for tag, _ in overview.tags].count("table") == 1
    assert [tag for tag, _ in overview.tags].count("script") == 1
    assert MARKUP in overview.text


def test_a_conditions_page_has_its_figures_and_their_data(sweep, sweep_folder):
    folder = sweep_folder / "conditions" / "1"
    page = Page(folder / "index.html")
    assert {it["id"] for tag, it in page.tags if tag == "figure"} == {
        *("trajectories", "msd", "velocity_components", "theta", "mvacf", "crr", "crr_raw"),
        *("comparison", "polarization", "displacement_maps"),
    }
    assert all((folder / it["href"]).exists() for tag, it in page.tags if tag == "a" and it["href"][0] != "#")
    assert "script" not in [tag for tag, _ in page.tags]
    rows = [row for row in read_csv(folder / "msd.csv") if row["condition"] == sweep[0].name]
    assert [float(row["y"]) for row in rows if row["series"] == "msd"] == list(
        sweep[0].curves["msd"]["value"]
    )


def test_a_heat_map_has_each_value_in_its_cell(sweep):
    (plot,) = heat_maps(show(sweep))
    axes = plot.figure.axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("lamellipodium", "protrusion")
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["50", "100", "150"]
    expected = np.add.outer([0.05, 0.1, 0.15], [0.1, 0.2, 0.3, 0.4])
    np.testing.assert_allclose(axes.collections[0].get_array(), expected)


def test_a_third_key_gets_a_map_for_each_value_and_scattered_points_none(sweep):
    def changed(each, name, **keys):
        return replace(each, name=name, control=None, parameters=each.parameters | keys)

    points = list(enumerate(sweep.conditions[::2]))
    layered = [changed(each, f"{place} {kind}", kind=kind) for place, each in points for kind in "ab"]
    first = next(heat_maps(show(layered)))
    assert first.stem == "heat_map_efficiency"
    assert [axes.get_title() for axes in first.figure.axes[:2]] == ["kind a", "kind b"]
    scattered = [changed(each, str(place), x=place, y=place * 7 % 12) for place, each in points]
    assert not list(heat_maps(show(scattered)))


def test_a_small_report_removes_a_large_ones_pages_but_not_the_users_files(sweep, sweep_folder, tmp_path):
    folder = shutil.copytree(sweep_folder, tmp_path / "report")
    (folder / "conditions" / "2" / "mine.svg").touch()
    write_report(holding(sweep, sweep[3]), folder)
    left = [path.relative_to(folder).as_posix() for path in sorted(folder.rglob("*")) if path.is_file()]
    assert left == ["conditions/2/mine.svg", "figures/.written.json", "report.html"]


@pytest.fixture
def address():
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=3, processes=False, **local) as running:
        yield running.scheduler_address


def test_a_cluster_draws_the_same_files_and_is_opened_once(sweep, sweep_folder, tmp_path, address):
    stages = []
    with patch.object(cluster, "open_cluster", wraps=cluster.open_cluster) as opened, keeping_clusters():
        with open_scheduler(address, None) as run:
            assert run([int], stages.append) == [0]
        write_report(sweep, tmp_path, address, progress=lambda *stage: stages.append(stage))
    assert opened.call_count == 1
    assert stages[-1] == ("Drawing", 16, 16)

    def files(folder):
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    assert files(tmp_path) == files(sweep_folder)


def test_a_first_condition_that_senses_is_named_and_not_called_the_control():
    sweep = [
        replace(
            KnownWalk().condition(5, 100, seed, f"cell.protrusion={protrusion}"),
            parameters={"cell.protrusion": protrusion, "sensing.mu": 1e6},
            simulated=True,
        )
        for seed, protrusion in enumerate((100, 125, 150, 175))
    ]
    summary = analyze(sweep)
    text = " ".join(printed(summary.print_answer).split())
    html = whole(summary, show(summary), [])
    assert "protrusion 100" in text
    assert "Differences from protrusion 100" in html
    assert not re.search(r"(?<!--)control", text + html)
