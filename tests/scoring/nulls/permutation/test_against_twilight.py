import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pyfdr_bridge as fdr
from tests.recordings import recording
from tests.scoring.oracles import bcr_abl_and_neg, call_oracle

CORRELATIONS = ("pearson", "spearman")
CASES = [(method, paired) for method in ("fc", "t", "z") for paired in (False, True)]
CASES += [(method, False) for method in CORRELATIONS]
TIE = 1e-12


def plain_scores(values, labels, method, paired, s0):
    if method in CORRELATIONS:
        if method == "spearman":
            values, labels = stats.rankdata(values, axis=0), stats.rankdata(labels)
        return stats.zscore(labels) @ stats.zscore(values) / labels.size
    if paired:
        first, second = np.split(values, 2)
        differences = (second - first) * (2 * labels[len(first) :, None] - 1)
        effect, error = differences.mean(axis=0), stats.sem(differences)
    else:
        sides = values[labels == 1], values[labels == 0]
        effect = sides[0].mean(axis=0) - sides[1].mean(axis=0)
        variance = sum(len(side) * side.var(axis=0) for side in sides) / (labels.size - 2)
        error = np.sqrt(variance * sum(1 / len(side) for side in sides))
    return effect if method == "fc" else effect / (error + s0)


def count_near(ordered, scores):
    return np.searchsorted(ordered, scores + TIE) - np.searchsorted(ordered, scores - TIE)


def compare(values, rows, method, paired, theirs):
    """twilight breaks ties by sort order, so a tied gene may differ by its number of ties."""
    block = np.tile(np.arange(len(values) // 2), 2) if paired else None
    test = "fold_change" if method == "fc" else method
    ours = fdr.genewise(values, rows[0], test=test, block=block, null="pooled", permutations=rows)
    assert_allclose(ours.statistic[:, 0], theirs["statistic"], rtol=0, atol=1e-9)
    assert_allclose(ours.params.get("s0", 0), theirs["s0"], rtol=1e-9)

    scores = np.array([plain_scores(values, row, method, paired, theirs["s0"]) for row in rows])
    other_ties = count_near(np.sort(np.abs(scores), axis=None), np.abs(scores[0])) - 1
    excess = ours.pvalues[:, 0] - theirs["pvalue"]
    assert np.all((excess > -1e-9) & (excess < other_ties / scores.size + 1e-9))
    assert method == "spearman" or np.mean(other_ties == 0) > 0.6
    untied = count_near(np.sort(scores[0]), scores[0]) == 1
    assert untied.mean() > 0.5
    their_expected = np.array(theirs["expected"])
    assert_allclose(ours.expected[untied, 0], their_expected[untied], rtol=0, atol=1e-9)

    # twilight gives tied genes one rank's expected score, and measures its line from those.
    ordered = np.sort(scores, axis=1)
    lines = ours.confidence_line[0], theirs["line"]
    for line, expected in zip(lines, (ordered.mean(axis=0), np.sort(their_expected)), strict=True):
        assert abs(line - np.quantile(np.abs(ordered - expected).max(axis=1), 0.95)) < 1e-9
    if method != "spearman":
        assert abs(lines[0] - lines[1]) < 1e-9
    slack = abs(lines[0] - lines[1]) + np.abs(ours.expected[:, 0] - their_expected)
    clear = np.abs(np.abs(scores[0] - their_expected) - lines[1]) > slack
    assert clear.mean() > 0.95
    assert_array_equal(ours.candidates[clear, 0], np.array(theirs["candidate"])[clear])


@pytest.mark.parametrize(("method", "paired"), CASES)
def test_recorded(method, paired):
    recorded = recording("twilight_pval")
    values = fdr.datasets.golub().X[np.ix_(recorded["samples"], recorded["genes"])]
    labels = np.array(recorded["covariate" if method in CORRELATIONS else "labels"])
    rows = labels[recorded["pairs" if paired else "free"]]
    compare(values, rows, method, paired, recorded["results"][method + "_paired" * paired])


def golub():
    data = fdr.datasets.golub()
    return data.X, (data.obs["leukemia"] == "AML").to_numpy(dtype=int)


@pytest.mark.r("twilight")
@pytest.mark.parametrize(("method", "paired"), CASES)
@pytest.mark.parametrize("load", [golub, pytest.param(bcr_abl_and_neg, marks=pytest.mark.r("ALL"))])
def test_live(load, method, paired):
    (values, labels), block = load(), None
    if paired:
        n_pairs = np.bincount(labels).min()
        used = np.concatenate([np.flatnonzero(labels == side)[:n_pairs] for side in (0, 1)])
        values, labels, block = values[used], labels[used], np.tile(np.arange(n_pairs), 2)
    if method in CORRELATIONS:
        labels = labels + np.random.default_rng(0).normal(size=labels.size).round(1)
    test = method if method in CORRELATIONS else "t"
    rows = fdr.make_permutations(labels, test=test, block=block, n_permutations=15, rng=0)
    theirs = call_oracle("run_twilight_pval", values.T, rows, method, paired)
    compare(values, rows, method, paired, theirs)
