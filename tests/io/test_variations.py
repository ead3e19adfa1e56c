"""Every ordinary way to save a table gives the clean file's result."""

import io
import warnings
from itertools import cycle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pyfdr_bridge as fdr
from tests.io.saving import STYLES, Style, random_style, saved

GENES = ["TP53", "NA", "007", "Müller", "SEPT2", "HLA-A"]
NOTES = ["kinase, type 2", 'the "long" form', "5' end", "a; b", "-", "plain"]
P = [0.25, 1e-05, None, 1.0, 0.123456789012345, 0.0]
PVALUES = [["gene", "note", "pvalue"], *map(list, zip(GENES, NOTES, P, strict=True))]

VALUES = [[1.5, 2.25, -3.0], [0.0, None, 1234.5], [7.0, 1e-05, 9.0]] * 2
EXPRESSION = [
    ["gene", "01", "B-2", "C 3"],
    *([gene, *row] for gene, row in zip(GENES, VALUES, strict=True)),
]
SHEET = [["sample", "group", "dose"], ["C 3", "wild type", 0.5], ["01", "Ärger", None]]
SHEET += [["B-2", "wild type", 2.0]]

every_style = pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)


def floats(values):
    return np.array(values, dtype=float)


@every_style
def test_pvalue_table(style):
    p = fdr.io.read_pvalues(saved(PVALUES, style))
    assert p.index.tolist() == GENES
    assert_array_equal(p, floats(P))


@every_style
def test_other_columns_stay_as_written(style):
    assert fdr.io.read_table(saved(PVALUES, style)).iloc[:, 1].tolist() == NOTES


@every_style
@pytest.mark.filterwarnings("ignore:1 sample names are spelled")
def test_expression_table(style):
    adata = fdr.io.read_expression(saved(EXPRESSION, style), saved(SHEET, Style()))
    assert adata.var_names.tolist() == GENES
    assert adata.obs["group"].tolist() == ["Ärger", "wild type", "wild type"]
    assert_array_equal(adata.X.T, floats(VALUES))


@every_style
def test_sample_sheet(style):
    obs = fdr.io.read_expression(saved(EXPRESSION, Style()), saved(SHEET, style)).obs
    assert obs.iloc[:, 0].tolist() == ["Ärger", "wild type", "wild type"]
    assert_array_equal(obs.iloc[:, 1], [np.nan, 2, 0.5])


def random_names(rng, n):
    pieces = ["TP", "NA", "007", "é", "β", "-", ".", ",", ";", " x", '"', "'", "12", "_at", "#"]
    return [f"g{''.join(rng.choice(pieces, rng.integers(3)))}{i}" for i in range(n)]


def random_numbers(rng, n):
    values = (rng.random(n) ** rng.choice([1, 40], n)).tolist()
    return [None if i and rng.random() < 0.1 else value for i, value in enumerate(values)]


@pytest.mark.parametrize("seed", range(6))
def test_random_pvalue_tables_are_read_exactly(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 2:  # so that chunks end inside characters, line ends and quotes
        monkeypatch.setattr("pyfdr_bridge.io._source._CHUNK_BYTES", 37)
    for _ in range(60):
        n, style = rng.integers(2, 40), random_style(rng)
        others = {"logFC": random_numbers(rng, n), "note": random_names(rng, n)}
        columns = {**dict(list(others.items())[: rng.integers(3)]), "pval": random_numbers(rng, n)}
        order, genes = rng.permutation(list(columns)).tolist(), random_names(rng, n)
        rows = [["gene", *order], *zip(genes, *map(columns.get, order), strict=True)]
        p = fdr.io.read_pvalues(saved(rows, style))
        assert p.index.tolist() == genes, style
        assert_array_equal(p, floats(columns["pval"]), err_msg=str(style))


@pytest.mark.parametrize("seed", range(4))
def test_random_expression_follows_its_sheet_by_name(seed):
    rng = np.random.default_rng(seed)
    for _ in range(30):
        genes = random_names(rng, rng.integers(2, 20))
        samples = [f"S{i}" for i in range(rng.integers(4, 9))]
        values = [[x and 5000 * x - 9 for x in random_numbers(rng, len(genes))] for _ in samples]
        groups = dict(zip(samples, cycle(["a b", "c,d"])))
        styles = random_style(rng), random_style(rng)
        table = [["gene", *samples], *zip(genes, *values, strict=True)]
        sheet = [["sample", "group"], *([s, groups[s]] for s in rng.permutation(samples).tolist())]
        adata = fdr.io.read_expression(saved(table, styles[0]), saved(sheet, styles[1]))
        assert adata.obs.iloc[:, 0].to_dict() == groups, styles
        assert adata.var_names.tolist() == genes, styles
        assert_array_equal(adata.X, floats(values), err_msg=str(styles))


@pytest.mark.parametrize(
    ("rows", "read"),
    [
        (PVALUES, fdr.io.read_pvalues),
        (EXPRESSION, fdr.io.read_expression),
        (SHEET, fdr.io.read_samples),
    ],
)
def test_a_damaged_file_is_read_or_refused_by_name(rows, read):
    rng = np.random.default_rng(0)
    clean = [saved(rows, style).getvalue() for style in STYLES.values()]
    debris = [b"", b'"', b",", b"\n", b"#", b"\t", b" ", b"\xff", b"\0", b";"]
    refused = 0
    for _ in range(500):
        content = clean[rng.integers(len(clean))]
        for _ in range(rng.integers(1, 4)):
            at, cut = rng.integers(len(content) + 1), rng.choice([0, 1, 8, 10**6])
            content = content[:at] + debris[rng.integers(len(debris))] + content[at + cut :]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                read(io.BytesIO(content))
            except ValueError as error:
                assert "the input" in str(error), content
                refused += 1
    assert 0 < refused < 500
