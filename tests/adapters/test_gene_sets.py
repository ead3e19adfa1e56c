"""`fdr.gene_sets`: models, matching, the table, and storing it."""

import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse, stats

import pyfdr_bridge as fdr
from pyfdr_bridge.adapters.stored._gene_sets import stored_gene_sets
from tests.r.helpers import call_r

GENES = [f"GENE{at}" for at in range(400)]
SETS = {f"set {at}": GENES[20 * at : 20 * at + 20] for at in range(15)}
KINDS = ["competitive", "self_contained"]


def study(counts=False, n=12):
    """In the treated half, set 0 goes up and set 1 down."""
    rng = np.random.default_rng(0)
    obs = {"group": np.tile(["control", "treated"], n // 2), "donor": np.repeat(range(n // 2), 2)}
    obs = pd.DataFrame(obs, [f"s{at}" for at in range(n)]).astype("category")
    obs["donor"] = obs["donor"].cat.rename_categories("d{}".format)
    logs = rng.normal(rng.uniform(5, 10, 400), rng.lognormal(-1, 0.2, 400), (n, 400))
    logs[1::2, :40] += np.repeat([1, -1], 20)
    values = rng.poisson(2**logs).astype(float) if counts else logs
    return AnnData(values, obs=obs, var=pd.DataFrame(index=GENES))


def called(table):
    return dict(table.loc[table["qvalue"] <= 0.01, ["set", "direction"]].to_numpy().tolist())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("counts", [False, True])
def test_the_changed_sets_are_found_with_their_leading_genes(counts, kind):
    adata = study(counts)
    table = fdr.gene_sets(adata, "group", sets=SETS, kind=kind)
    assert called(table) == {"set 0": "up", "set 1": "down"}
    assert table["pvalue"].is_monotonic_increasing and set(table["contrast"]) == {"treated"}
    assert_allclose(table["qvalue"], stats.false_discovery_control(table["pvalue"]))
    genes = fdr.analyze(adata, "group", test="auto" if counts else "moderated").set_index("gene")
    expected = genes["statistic"][SETS["set 1"]].nsmallest(10).index
    leading = table.set_index("set").loc["set 1", "leading_genes"].split(", ")
    assert leading[0] == expected[0] and len(set(leading) & set(expected)) >= 9


@pytest.mark.r("limma")
def test_the_public_call_gives_cameras_pvalues():
    adata = study()
    table = fdr.gene_sets(adata, "group", block="donor", sets=SETS, test="moderated")
    theirs = call_r(
        """function(y, genes, sets, donor, group) {
          rownames(y) <- genes
          limma::camera(y, sets, model.matrix(~ donor + group), inter.gene.cor = NA)$PValue
        }""",
        *(adata.X.T, np.array(GENES), {name: np.array(each) for name, each in SETS.items()}),
        *(adata.obs["donor"].values, adata.obs["group"].values),
    )
    assert_allclose(table["pvalue"], theirs, rtol=1e-6)


@pytest.mark.parametrize("counts", [False, True])
def test_one_model_gives_one_answer_however_it_is_spelled(counts):
    adata = study(counts)
    expected = fdr.gene_sets(adata, "group", block="donor", sets=SETS)["pvalue"]
    for options in ({"design": "~ donor + group"}, {"groupby": "group", "covariates": "donor"}):
        assert_allclose(fdr.gene_sets(adata, sets=SETS, **options)["pvalue"], expected, rtol=1e-6)


def test_weights_count_and_a_signed_set_adds_up_its_two_halves():
    adata = study()
    plain = fdr.gene_sets(adata, "group", sets=SETS)
    equal = fdr.gene_sets(adata, "group", sets=SETS, weights=np.full(12, 3.0))
    assert_allclose(equal["pvalue"], plain["pvalue"])
    adata.X[0] += np.random.default_rng(1).normal(0, 5, 400)
    spoilt, spared = (
        fdr.gene_sets(adata, "group", sets=SETS, weights=np.r_[weight, np.ones(11)])["pvalue"][0]
        for weight in (1, 0.005)
    )
    assert spared < spoilt / 10
    network = pd.DataFrame({"source": "TF", "target": GENES[:40], "weight": np.repeat([1, -1], 20)})
    assert called(fdr.gene_sets(study(), "group", sets=network)) == {"TF": "up"}
    assert not called(fdr.gene_sets(study(), "group", sets=network.drop(columns="weight")))


def test_one_sided_pvalues_halve_those_in_their_direction():
    both = fdr.gene_sets(study(), "group", sets=SETS).set_index("set")
    up = fdr.gene_sets(study(), "group", sets=SETS, alternative="greater").set_index("set")
    half = both["pvalue"] / 2
    assert_allclose(up["pvalue"][both.index], half.where(both["direction"] == "up", 1 - half))


def test_an_f_test_has_no_direction_and_is_refused_with_repeated_subjects():
    adata = study(n=24)
    adata.obs["arm"] = np.tile(["a", "b", "a", "c"], 6)
    assert called(fdr.gene_sets(adata, design="~ arm", sets=SETS)) == {
        "set 0": "any",
        "set 1": "any",
    }
    with pytest.raises(ValueError, match="measured repeatedly.*Name one coefficient"):
        fdr.gene_sets(adata, design="~ arm", random="donor", sets=SETS)


def test_repeated_subjects_count_once():
    adata = study()
    twice = anndata.concat([adata, adata], index_unique="-")
    twice.X += np.random.default_rng(1).normal(0, 0.1, twice.shape)
    twice.obs["subject"] = np.tile(adata.obs_names, 2)
    adata.X = (twice.X[:12] + twice.X[12:]) / 2
    assert_allclose(
        fdr.gene_sets(twice, "group", random="subject", sets=SETS, test="moderated")["pvalue"],
        fdr.gene_sets(adata, "group", sets=SETS, test="moderated")["pvalue"],
    )
    twice.X[0, 0] = np.nan
    with pytest.warns(fdr.FDRWarning, match="missing values.*Leave them out with mask_var"):
        table = fdr.gene_sets(twice, "group", random="subject", sets=SETS)
    assert table.set_index("set")["n_genes"]["set 0"] == 19


def test_a_small_group_that_varies_more_makes_no_false_sets():
    rng, group = np.random.default_rng(0), np.repeat(["a", "b"], [30, 6])
    values = rng.normal(size=(36, 3000)) * np.where(group == "b", 3, 1)[:, None]
    sets = dict(enumerate(np.arange(3000).reshape(-1, 5)))
    table = fdr.gene_sets(values, group, sets=sets, kind="self_contained")
    assert 0.025 < np.mean(table["pvalue"] < 0.05) < 0.075


def cells():
    rng, samples = np.random.default_rng(0), study(counts=True)
    rows = np.repeat(np.arange(12), 60)
    obs = samples.obs.iloc[rows].reset_index(names="sample").rename(index=str)
    obs["type"] = np.tile(["B", "T"], 360)
    return AnnData(
        sparse.csr_matrix(rng.poisson(samples.X[rows] / 500), dtype="f"), obs, samples.var
    )


def test_cells_need_their_samples_and_each_stratum_is_the_call_on_its_cells():
    adata = cells()
    with pytest.raises(ValueError, match="sample_key"):
        fdr.gene_sets(adata, "group", sets=SETS)
    table = fdr.gene_sets(adata, "group", sample_key="sample", by="type", sets=SETS)
    alone = fdr.gene_sets(adata[adata.obs["type"] == "T"], "group", sample_key="sample", sets=SETS)
    assert_frame_equal(table[table["stratum"] == "T"].iloc[:, 1:].reset_index(drop=True), alone)
    assert called(alone) == {"set 0": "up", "set 1": "down"}


def test_genes_that_cant_be_tested_are_no_members_and_tiny_sets_are_counted():
    adata = study()
    adata.X[:, 0], adata.X[::2, 1], adata.X[3, 2] = 7, np.nan, np.nan
    sets = SETS | {"tiny": GENES[:6], "unknown": ["X", "Y"], "empty": [], "all": GENES}
    table = fdr.gene_sets(adata, "group", sets=sets, mask_var=adata.var_names != "GENE19")
    assert table.set_index("set").loc["set 0", ["n_genes", "n_listed"]].tolist() == [17, 20]
    assert table["pvalue"].notna().all() and table.attrs["n_left_out"] == {"treated": 4}
    assert "397 of the sets' 402 genes" in table.attrs["note"]
    assert "4 of 19 sets" in table.attrs["note"]
    with pytest.raises(ValueError, match="No set has 21 tested genes"):
        fdr.gene_sets(adata, "group", sets=SETS, min_genes=21)


def test_sets_match_by_symbol_and_other_names_fail_with_the_cure():
    adata = study()
    expected = fdr.gene_sets(adata, "group", sets=SETS)
    with pytest.raises(ValueError, match="Only 0 of the sets' 300 genes.*human and mouse"):
        fdr.gene_sets(adata, "group", sets={n: [g.title() for g in SETS[n]] for n in SETS})
    adata.var = pd.DataFrame({"symbol": GENES}, [f"ENSG{at}" for at in range(400)])
    assert_frame_equal(fdr.gene_sets(adata, "group", sets=SETS, gene_symbols="symbol"), expected)
    with pytest.raises(ValueError, match="pass gene_symbols='symbol'"):
        fdr.gene_sets(adata, "group", sets=SETS)
    with pytest.raises(ValueError, match="the data 'ENSG0'.*same species and identifiers"):
        fdr.gene_sets(adata.to_df(), adata.obs["group"], sets=SETS)


@pytest.mark.parametrize(
    "option", [{"hidden": True}, {"min_effect": 1}, {"test": "wilcoxon"}, {"null": "pooled"}]
)
def test_options_that_a_set_cant_honour_are_refused(option):
    with pytest.raises(ValueError, match=f"can't be tested with {next(iter(option))}="):
        fdr.gene_sets(study(), "group", sets=SETS, **option)


@pytest.mark.parametrize("format", ["h5ad", "zarr"])
def test_a_stored_table_survives_files_beside_annotates_result(tmp_path, format):
    adata = fdr.annotate(study(), "group", copy=True)
    genes = fdr.results(adata)
    table = fdr.gene_sets(adata, "group", sets=SETS, key_added="gene_sets")
    assert_frame_equal(fdr.results(adata), genes)
    fdr.annotate(adata, "group")
    fdr.io.write_anndata(adata, path := tmp_path / f"stored.{format}")
    reread = getattr(anndata, f"read_{format}")(path)
    for copy in (stored_gene_sets(reread), pickle.loads(pickle.dumps(table))):
        assert_frame_equal(copy, table, check_dtype=False, check_categorical=False)
        assert {**copy.attrs, "ranking": 0} == {**table.attrs, "ranking": 0}
        ranks = (x.attrs["ranking"].of_set("treated", "set 1") for x in (copy, table))
        assert_allclose(*ranks)
    with pytest.raises(ValueError, match="wasn't written by fdr.gene_sets"):
        fdr.gene_sets(adata, "group", sets=SETS, key_added="fdr")
    with pytest.raises(ValueError, match="wasn't written by fdr.annotate"):
        fdr.annotate(adata, "group", key_added="gene_sets")
    with pytest.raises(ValueError, match="is a view"):
        fdr.gene_sets(adata[:10], "group", sets=SETS, key_added="gene_sets")


@pytest.mark.parametrize("blank", ["", " ", "---", np.nan])
def test_a_blank_in_a_set_doesnt_bring_in_the_genes_without_a_symbol(blank):
    adata = study()
    adata.var["symbol"] = [*GENES[:200], *[blank] * 200]
    sets = {"x": [*GENES[:20], str(blank)]}
    found = fdr.gene_sets(adata, "group", sets=sets, gene_symbols="symbol")
    plain = fdr.gene_sets(adata, "group", sets={"x": GENES[:20]})
    assert_frame_equal(found.drop(columns="n_listed"), plain.drop(columns="n_listed"))
