"""Masks, fields and centres as pandas, R and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest

from ensemble.errors import InputError
from ensemble.model.inputs.assumptions import hearing_remarks
from ensemble.model.inputs.table_file import read_table
from ensemble.model.parameters.population import read_centres
from ensemble.model.parameters.walls import read_mask

Y, X = np.indices((9, 12))
MASK = (X + 2 * Y) % 5 == 0
TABLES = {
    "mask": (read_mask, MASK.astype(int)),
    "mask of floats": (read_mask, MASK.astype(float)),
    "mask of truths": (read_mask, MASK),
    "field": (read_table, 1000.37 + X * Y / 7),
    "ramp": (read_table, X.astype(float)),
    "centres": (read_centres, np.array([[10.0, 20], [50, 20], [30, 60]])),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("form", [{}, {"sep": " "}, {"sep": ";", "decimal": ","}, {"index_label": "row"}])
def test_what_pandas_saves_is_read_back(tmp_path, name, header, index, form):
    read, values = TABLES[name]
    pd.DataFrame(values).to_csv(tmp_path / "t.csv", header=header, index=index, **form)
    with hearing_remarks() as remarks:
        assert np.array_equal(read(tmp_path / "t.csv"), values)
    assert len(remarks) == (header or index)


def test_what_r_saves_is_read_back(tmp_path):
    table = pd.DataFrame(MASK.astype(int), map(str, range(1, 10)), [f"V{n}" for n in range(1, 13)])
    table.to_csv(tmp_path / "t.csv", quoting=2)
    assert np.array_equal(read_mask(tmp_path / "t.csv"), MASK)


@pytest.mark.parametrize("values", [X, Y, X + Y, X + 1, X + Y / 2, X * (Y + 1)])
def test_a_field_that_counts_along_its_edge_keeps_that_edge(tmp_path, values):
    np.savetxt(tmp_path / "t.csv", values, fmt="%g", delimiter=",")
    assert np.array_equal(read_table(tmp_path / "t.csv"), values)


@pytest.mark.parametrize("read_values", [(read_table, 1000 + X), (read_centres, [[10, 20], [50, 20]])])
def test_numbering_that_could_be_data_is_refused(tmp_path, read_values):
    read, values = read_values
    pd.DataFrame(values).to_csv(path := tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=r"first row, 0, 1.* write its first entry as 0\.0"):
        read(path)
    path.write_text("0.0" + path.read_text()[1:])
    assert len(read(path)) == len(values) + 1


@pytest.mark.parametrize(
    ("line", "ending", "words"),
    [
        (",{}", "", "1 blank column at the left"),
        ("{},,", "", "2 blank columns at the right"),
        ("{}", ",,,", "1 blank row"),
    ],
)
def test_blank_edges_of_a_mask_are_not_dropped_without_a_word(tmp_path, line, ending, words):
    rows = (line.format(",".join(map(str, row))) for row in MASK.astype(int))
    (tmp_path / "t.csv").write_text("\n".join([*rows, ending]))
    with hearing_remarks() as remarks:
        assert np.array_equal(read_mask(tmp_path / "t.csv"), MASK)
    assert words in remarks[0]
