"""`fdr.plan`, and the plan that a result carries."""

import dataclasses
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.adapters._plan import planned_call, prepare_stored
from pyfdr_bridge.adapters.experiment import _steps
from pyfdr_bridge.adapters.experiment._experiment import run_experiment
from tests.adapters.annotated import round_trip
from tests.adapters.experiment.experiments import bulk, cells
from tests.released.storing import CALLS

TESTS = Path(__file__).parents[1]


def test_planning_tests_nothing(monkeypatch):
    monkeypatch.delattr(_steps.Run, "tested")
    plan = fdr.plan(cells(), "condition", sample_key="donor", by="kind", method="bh")
    assert list(plan.steps) == ["B", "T"] and plan.estimator == ("bh", "contrast")
    assert "summed" in repr(plan) and "control (4) and treated (4)" in repr(plan)
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.steps["B"].test = "t"


def test_a_plan_says_why():
    values = np.random.default_rng(0).normal(size=(6, 50))
    plan = fdr.plan(values, list("aaabbb"))
    assert "a moderated test, since there are only 4 residual degrees of freedom" in repr(plan)


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_a_result_carries_its_plan_through_a_file(kind, tmp_path):
    adata, call = bulk(), {"design": "~ sex + group", "contrast": {"change": "b"}, "robust": True}
    fdr.annotate(adata, **call)
    again = round_trip(adata, tmp_path, kind)
    assert fdr.plan(again) == fdr.plan(fdr.results(again)) == fdr.plan(adata, **call)


def test_a_plan_is_not_replayed_on_other_samples_or_without_its_labels():
    adata = bulk()
    fdr.annotate(adata, "group")
    with pytest.raises(ValueError, match="12 samples and 400 genes, and there are now 10 and 400"):
        prepare_stored(adata[1:-1].copy())
    fdr.annotate(adata, adata.obs["group"].to_numpy())
    with pytest.raises(ValueError, match="groupby as values"):
        prepare_stored(adata)


def test_what_holds_no_plan_is_refused():
    with pytest.raises(TypeError, match="holds no plan"):
        fdr.plan(np.ones((3, 4)))
    adata = bulk()
    adata.var["p"] = np.linspace(0.001, 1, adata.n_vars)
    fdr.annotate(adata, pvalues="p", method="bh")
    with pytest.raises(ValueError, match="computed elsewhere"):
        fdr.plan(adata)


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
@pytest.mark.parametrize("key", CALLS)
def test_a_result_without_a_plan_gets_one_that_gives_its_numbers(key, tmp_path):
    adata = ad.read_h5ad(TESTS / "released" / "stored_without_plans.h5ad")
    table, plan = fdr.results(adata, key), fdr.plan(adata, key=key)
    assert "plan" not in table.attrs["params"]
    again = run_experiment(*planned_call(adata, plan), plan)
    np.testing.assert_allclose(again.pvalues[:, 0], table["pvalue"], rtol=1e-8)
    fdr.report(adata, tmp_path / "r.html", key=key)
    assert "Each gene was tested" in (tmp_path / "r.html").read_text(encoding="utf-8")
    bound = fdr.posthoc(adata, key=key, calibrate=key != "formula", n_permutations=60)
    assert bound.min_true >= 5


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
def test_the_first_releases_results_have_a_plan_a_report_and_a_bound(tmp_path):
    adata = ad.read_h5ad(TESTS / "adapters" / "data" / "format_1.h5ad")
    for key, record in adata.uns.items():
        plan, contrast = fdr.plan(adata, key=key), record["contrasts"][0]
        assert plan.steps[""].test == record["params"]["test"]
        fdr.report(adata, tmp_path / f"{key}.html", key=key)
        assert fdr.posthoc(adata, key=key, contrast=contrast).n_selected > 0


@pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
@pytest.mark.parametrize("key", [key for key, call in CALLS.items() if "test" not in call])
def test_the_earlier_rules_give_the_earlier_numbers(key):
    adata = ad.read_h5ad(TESTS / "released" / "stored_without_plans.h5ad")
    table, stored = fdr.analyze(adata, **CALLS[key], test="auto_0.2"), fdr.results(adata, key)
    pd.testing.assert_frame_equal(table, stored, rtol=1e-7)


def test_repeated_gene_names_keep_their_own_symbols():
    adata = bulk()
    adata.var_names, adata.var["symbol"] = ["twin"] * 3 + [*adata.var_names[3:]], 1020.0
    adata.var["symbol"] += np.r_[0, 1, np.nan, np.arange(3, 400)]
    fdr.annotate(adata, "group", gene_symbols="symbol")
    symbols = fdr.results(adata)["symbol"]
    assert symbols[[0, 1, 3]].tolist() == ["1020", "1021", "1023"] and pd.isna(symbols[2])


def test_an_estimator_of_effects_keeps_working_on_clusters_and_warns():
    values = np.random.default_rng(0).normal(size=(200, 300))
    values[:100, :40] += 1
    adata = ad.AnnData(values, {"leiden": np.repeat(["0", "1"], 100)})
    with pytest.warns(fdr.FDRWarning, match="These groups are clusters"):
        table = fdr.analyze(adata, "leiden", method="ash")
    old = fdr.analyze(adata, "leiden", method="ash", clustered=False)
    np.testing.assert_array_equal(table["qvalue"], old["qvalue"])
    with pytest.raises(ValueError, match="pass clustered=False"):
        fdr.analyze(adata, "leiden", method="ash", clustered=True)
