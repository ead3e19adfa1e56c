import numpy as np
import pandas as pd
import pytest

from pyfdr_bridge._util._arrow import from_arrow

pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")

COLUMNS = {"gene": ["a", "b", "c"], "count": [1, None, 3], "group": ["x", None, "y"]}


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch])
def test_a_table_keeps_its_values_and_its_gaps(make):
    frame = from_arrow(make(COLUMNS))
    assert frame["gene"].tolist() == COLUMNS["gene"]
    np.testing.assert_array_equal(frame["count"], [1, np.nan, 3])
    assert frame["group"].isna().tolist() == [False, True, False]
    assert from_arrow(make(COLUMNS), labels=["group"]).index.tolist() == COLUMNS["gene"]
    assert "gene" in from_arrow(make(COLUMNS), labels=["gene"])


@pytest.mark.parametrize("make", [pl.Series, pa.array, lambda x: pa.chunked_array([x[:1], x[1:]])])
def test_a_column(make):
    pd.testing.assert_series_equal(from_arrow(make([0.5, None])), pd.Series([0.5, np.nan]))


def test_an_enum_keeps_its_order():
    labels = from_arrow(pl.Series(["a", "z"], dtype=pl.Enum(["z", "a"])))
    assert labels.cat.categories.tolist() == ["z", "a"]
