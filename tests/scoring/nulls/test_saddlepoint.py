"""The saddlepoint null against complete enumeration, scipy and a long permutation test."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse, special, stats

import pyfdr_bridge as fdr
from benchmarks.long_permutation import long_pvalue, plant

KINDS = ("log-normalised", "counts", "log1p of counts", "signed", "clipped")


def cells(kind, n_cells, n_genes, rng, rarest=-2.0):
    depths = rng.lognormal(0, 0.4, (n_cells, 1))
    means = 10 ** rng.uniform(rarest, 0.5, n_genes)
    counts = rng.poisson(means * depths * rng.exponential(size=(n_cells, n_genes)))
    normalised = np.log1p(4 * counts / depths)
    values = {
        "log-normalised": normalised,
        "counts": counts.astype(float),
        "log1p of counts": np.log1p(counts),
        "signed": (counts > 0) * rng.normal(0.3, 1, counts.shape),
        "clipped": normalised.clip(max=1.8),
    }[kind]
    return values[:, values.std(axis=0) > 0]


def saddlepoint(values, labels, **options):
    options = {"null": "saddlepoint", "scale": "scaled", "genes_axis": 1, **options}
    return fdr.genewise(values, labels, **options).pvalues


def planted(values, in_group, rng, strongest):
    strengths = rng.uniform(-strongest, strongest, values.shape[1])
    genes = [plant(x, in_group, z, rng) for x, z in zip(values.T, strengths, strict=True)]
    return np.column_stack(genes)


@pytest.mark.filterwarnings("ignore:There are too few observations")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [2, 4, 9])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_small_samples_are_within_a_fifth_of_complete_enumeration(kind, size, alternative):
    rng = np.random.default_rng(size)
    in_group = np.arange(18) < size
    values = planted(cells(kind, 18, 60, rng, rarest=-1), in_group, rng, 4)
    centred = values - values.mean(axis=0)
    sums = centred[list(combinations(range(18), size))].sum(axis=1)
    sums = {"two-sided": abs(sums), "greater": sums, "less": -sums}[alternative]
    exact = (sums >= sums[0] - 1e-9).mean(axis=0)
    ours = saddlepoint(values, in_group, alternative=alternative)[:, 0]
    np.testing.assert_allclose(ours, exact, rtol=0.2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("test", "size"), [("t", 10), ("t", 150), ("wilcoxon", 30)])
def test_it_is_within_a_fifth_of_a_long_permutation_test(kind, test, size):
    rng = np.random.default_rng(size)
    in_group = np.arange(300) < size
    values = planted(cells(kind, 300, 25, rng), in_group, rng, 3.5)
    summed = stats.rankdata(values, axis=0) if test == "wilcoxon" else values
    options = {"precision": 0.03, "smallest": 2e-3}
    long, error = np.transpose([long_pvalue(x, in_group, rng, **options) for x in summed.T])
    precise = error <= 0.03
    assert precise.sum() >= 15
    ours = saddlepoint(values, in_group, test=test)[:, 0]
    np.testing.assert_allclose(ours[precise], long[precise], rtol=0.2)
    assert (ours[~precise] < 4e-3).all()


@pytest.mark.parametrize("size", [20, 500, 2500])
@pytest.mark.parametrize("expressed", [3, 40, 2000])
def test_an_on_off_gene_gives_fishers_tail_however_far_out(size, expressed):
    n_cells = 5000
    hits = np.unique(np.linspace(0, min(size, expressed), 25).astype(int))
    values = np.zeros((n_cells, len(hits)))
    for gene, hit in enumerate(hits):
        values[:hit, gene] = values[size : size + expressed - hit, gene] = 0.7
    ours = saddlepoint(sparse.csr_array(values), np.arange(n_cells) < size, alternative="greater")
    fisher = stats.hypergeom.sf(hits - 1, n_cells, expressed, size)
    np.testing.assert_allclose(ours[:, 0], fisher, rtol=0.1, atol=1e-300)
    assert (ours > 0).all()


def test_the_most_extreme_labelling_has_the_probability_of_one_labelling():
    values = np.sort(np.random.default_rng(0).gamma(2, size=(60, 20)), axis=0)
    for size in (3, 10, 30):
        ours = saddlepoint(values, np.arange(60) >= 60 - size, alternative="greater")
        np.testing.assert_allclose(ours, stats.hypergeom.pmf(size, 60, size, size), rtol=1e-6)


def rank_sums_within(size, shortfall):
    """How many sets of `size` ranks, out of very many, fall this short of the top sum at most."""
    partitions = np.r_[1.0, np.zeros(shortfall)]
    for part in range(1, size + 1):
        for at in range(part, shortfall + 1):
            partitions[at] += partitions[at - part]
    return partitions.sum()


@pytest.mark.parametrize("size", [10, 50])
def test_a_nearly_perfect_marker_among_many_cells_keeps_its_tiny_p_value(size):
    n_cells, shortfalls = 20_000, [0, 5, 40, 150, 600, 5000]
    values = np.tile(np.arange(n_cells, 0.0, -1), (len(shortfalls), 1)).T
    for gene, shortfall in enumerate(shortfalls):
        swapped = [size - 1, size - 1 + shortfall]
        values[swapped, gene] = values[swapped[::-1], gene]
    ours = saddlepoint(values, np.arange(n_cells) < size, test="wilcoxon", alternative="greater")
    exact = [rank_sums_within(size, short) / special.comb(n_cells, size) for short in shortfalls]
    np.testing.assert_allclose(np.log10(ours[:, 0]), np.log10(exact), atol=0.5)


@pytest.mark.parametrize("size", [10, 50, 500])
def test_an_outlier_on_the_other_side_only_costs_the_chance_of_not_drawing_it(size):
    rng = np.random.default_rng(size)
    in_group = np.arange(2000) < size
    genes = cells("log-normalised", 2000, 12, rng, rarest=0).T
    values = np.column_stack([plant(x, in_group, 8, rng) for x in genes])
    without = saddlepoint(values[:-1], in_group[:-1], alternative="greater")
    values[-1] = -9999
    ours = saddlepoint(values, in_group, alternative="greater")
    np.testing.assert_allclose(ours, without * (1 - size / 2000), rtol=0.2)


@pytest.mark.parametrize("size", [5, 15])
@pytest.mark.parametrize("n_high", [1, 12, 100])
def test_a_marker_of_other_cells_over_an_ambient_background(size, n_high):
    rng = np.random.default_rng(size)
    in_group, depths = np.arange(1000) < size, rng.lognormal(0, 0.4, 1000)
    gene = np.log1p(rng.poisson(depths * np.where(np.arange(1000) < n_high, 500, 0.5)) / depths)
    values = planted(np.tile(gene, (30, 1)).T, in_group, rng, 3)
    options = {"precision": 0.03, "smallest": 2e-3}
    long, error = np.transpose([long_pvalue(x, in_group, rng, **options) for x in values.T])
    precise = error <= 0.03
    assert precise.sum() >= 15
    np.testing.assert_allclose(saddlepoint(values, in_group)[precise, 0], long[precise], rtol=0.2)


def test_a_small_group_with_one_value_at_most_has_its_lower_tail_counted():
    n_cells, size, expressed = 4000, 20, 300
    values = np.zeros((n_cells, 2))
    values[-expressed:] = np.linspace(1, 3, expressed)[:, None]
    values[[0, 40 - expressed], 1] = values[[40 - expressed, 0], 1]
    none, one = stats.hypergeom.pmf([0, 1], n_cells, expressed, size)
    ours = saddlepoint(values, np.arange(n_cells) < size, alternative="less")[:, 0]
    np.testing.assert_allclose(ours, [none, none + one * 41 / expressed], rtol=1e-9)


def test_each_gene_and_contrast_uses_only_the_values_it_has():
    rng = np.random.default_rng(1)
    values, labels = cells("log-normalised", 240, 12, rng, rarest=-0.7), np.arange(240) % 4
    values[rng.random(values.shape) < 0.1] = np.nan
    ours = saddlepoint(values, labels, reference=2)
    for contrast, group in enumerate((0, 1, 3)):
        for gene, x in enumerate(values.T):
            kept = np.isin(labels, (group, 2)) & ~np.isnan(x)
            alone = saddlepoint(x[kept, None], labels[kept] == group)
            assert ours[gene, contrast] == pytest.approx(alone[0, 0], rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_shifting_scaling_and_swapping_the_groups_change_nothing(kind):
    rng = np.random.default_rng(2)
    in_group = np.arange(400) < 40
    values = planted(cells(kind, 400, 30, rng), in_group, rng, 5)
    expected = saddlepoint(values, in_group)
    # Rounding may tip a choice between two approximations.
    np.testing.assert_allclose(saddlepoint(100 + 8 * values, in_group), expected, rtol=0.05)
    np.testing.assert_allclose(saddlepoint(-values, in_group), expected, rtol=0.1)
    np.testing.assert_allclose(saddlepoint(values, ~in_group), expected, rtol=0.05)
    np.testing.assert_array_equal(saddlepoint(values, in_group, test="fold_change"), expected)


def test_auto_looks_at_the_values_and_not_at_their_storage():
    rng = np.random.default_rng(3)
    labels = np.arange(200) % 2
    zero_heavy, array_like = cells("log-normalised", 200, 30, rng), rng.normal(8, 1, (200, 30))
    for values, null in (
        (zero_heavy, "saddlepoint"),
        (stats.zscore(zero_heavy), "saddlepoint"),
        (sparse.csr_array(array_like), "parametric"),
    ):
        assert fdr.genewise(values, labels).params["null"] == null
    with pytest.warns(fdr.FDRWarning, match="zero-heavy"):
        fdr.genewise(zero_heavy, labels, test="welch")


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
@pytest.mark.parametrize("size", [15, 70])
def test_the_default_call_holds_the_level_on_real_cells_where_welch_does_not(size):
    real = pytest.importorskip("scanpy").datasets.pbmc68k_reduced().raw.X
    rng = np.random.default_rng(size)

    def runs_with_a_discovery(runs, **options):
        tables = (fdr.analyze(real, rng.permutation(700) < size, **options) for _ in range(runs))
        return sum((table["qvalue"] <= 0.05).any() for table in tables)

    assert runs_with_a_discovery(100) <= stats.binom.isf(0.001, 100, 0.05)
    assert runs_with_a_discovery(10, test="welch") >= 7


@pytest.mark.filterwarnings("ignore:There are too few observations")
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(("size", "total"), [(3, 6), (4, 15), (20, 50)])
def test_wilcoxon_is_exact_for_small_samples(alternative, size, total):
    values = np.random.default_rng(total).normal(size=(total, 30))
    values[:size] += np.linspace(-3, 3, 30)
    ours = fdr.genewise(values, np.arange(total) < size, test="wilcoxon", alternative=alternative)
    options = {"method": "exact", "alternative": alternative}
    expected = stats.mannwhitneyu(values[:size], values[size:], **options).pvalue
    np.testing.assert_allclose(ours.pvalues[:, 0], expected, rtol=1e-9)


def test_wilcoxon_is_exact_with_ties_too():
    values = np.random.default_rng(4).integers(-2, 3, (14, 40)) / 4
    centred = stats.rankdata(values, axis=0) - 7.5
    sums = abs(centred[list(combinations(range(14), 5))].sum(axis=1))
    ours = saddlepoint(values, np.arange(14) < 5, test="wilcoxon")[:, 0]
    np.testing.assert_allclose(ours, (sums >= sums[0]).mean(axis=0), rtol=1e-12)


@pytest.mark.filterwarnings("ignore:These data are zero-heavy")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_parametric_wilcoxon_ranks_values_of_any_sign_and_size(dtype):
    rng = np.random.default_rng(5)
    shape = (3000, 8)
    values = rng.normal(size=shape) * 10.0 ** (rng.uniform(-1, 1, shape) * np.arange(0, 32, 4))
    values[:, 0] = values[:, 0].round()
    values = (values * (rng.random(shape) < np.geomspace(1, 0.002, 8))).astype(dtype)
    ours = saddlepoint(values, np.arange(3000) < 700, test="wilcoxon", null="parametric")[:, 0]
    values = values.astype(float)
    expected = stats.mannwhitneyu(values[:700], values[700:], use_continuity=False).pvalue
    np.testing.assert_allclose(ours, expected, rtol=1e-9)


def test_a_group_with_the_larger_of_two_outliers_and_high_residuals_elsewhere():
    rng = np.random.default_rng(0)
    depths = rng.lognormal(0, 0.4, 700)
    gene = np.r_[27, -0.05 * np.sqrt(depths), 22]
    in_group = np.arange(gene.size) < 15
    values = np.tile(gene, (4, 1)).T
    for column, excess in enumerate([0.25, 0.5, 1, 1.5]):
        values[1:15, column] += excess * gene[1:-1].std() / 14**0.5 + gene[1:-1].mean()
        values[1:15, column] -= gene[1:15].mean()
    options = {"precision": 0.05, "smallest": 1e-3}
    long = [long_pvalue(x, in_group, rng, **options)[0] for x in values.T]
    # The saddlepoint of one value drawn from two is rough.
    np.testing.assert_allclose(np.log2(saddlepoint(values, in_group)[:, 0]), np.log2(long), atol=1)
