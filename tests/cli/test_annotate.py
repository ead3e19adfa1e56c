import inspect
import os
import subprocess
import sys
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control, ttest_ind

import pyfdr_bridge as fdr
from pyfdr_bridge._cli import main
from pyfdr_bridge.scoring._table import TESTS
from tests.adapters.experiment.experiments import bulk
from tests.cli.running import files, pyfdr, table_of

READERS = {"h5ad": anndata.read_h5ad, "zarr": anndata.read_zarr}


def test_a_table_and_its_sheet_give_scipys_numbers(arrays):
    table = table_of("annotate arrays.tsv -s design.csv -g Group -m bh --test t")
    expected = ttest_ind(arrays.X[6:], arrays.X[:6])
    assert_allclose(table["statistic"], expected.statistic, rtol=1e-9)
    assert_allclose(table["qvalue"], false_discovery_control(expected.pvalue), rtol=1e-9)
    assert table["gene"].tolist() == arrays.var_names.tolist()
    assert set(table["symbol"]) == {"007"}


@pytest.mark.parametrize("test", [name for name in TESTS if not TESTS[name].on_counts])
@pytest.mark.filterwarnings("ignore:There are too few observations")
def test_every_test_gives_pythons_numbers(test, arrays):
    options = {"groupby": "dose" if TESTS[test].kind == "correlation" else "group", "test": test}
    options |= {"block": "pair"} if test == "paired" else {}
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    table = table_of(f"annotate arrays.tsv -s design.csv -m bh --seed 1 {flags}")
    expected = fdr.analyze(arrays, method="bh", rng=1, **options)
    assert_allclose(table["qvalue"], expected["qvalue"], rtol=1e-9)


def test_every_option_of_genewise_has_its_flag():
    flags = {parameter.name for parameter in main.commands["annotate"].params}
    options = set(inspect.signature(fdr.genewise).parameters)
    assert options - flags == {"data", "genes_axis", "rng", "n_jobs"}


@pytest.mark.parametrize("source", READERS)
@pytest.mark.parametrize("target", READERS)
def test_a_store_keeps_all_that_it_had(source, target, arrays):
    fdr.io.write_anndata(arrays, f"in.{source}")
    pyfdr(f"annotate in.{source} -g group --layer sparse -m bh --test t -o out.{target}")
    out = READERS[target](f"out.{target}")
    expected = ttest_ind(arrays.X[6:] ** 2, arrays.X[:6] ** 2).pvalue
    assert_allclose(out.var["fdr_qvalue"], false_discovery_control(expected), rtol=1e-9)
    assert_array_equal(fdr.results(out)["qvalue"], out.var["fdr_qvalue"])
    assert_array_equal(out.X, arrays.X)
    assert_array_equal(out.layers["sparse"].toarray(), arrays.X**2)
    assert_array_equal(out.obsm["map"], arrays.obsm["map"])
    assert (out.uns["note"], out.obs.to_dict()) == ("mine", arrays.obs.to_dict())


@pytest.mark.parametrize("format", READERS)
def test_a_rerun_in_place_leaves_no_stale_column(format, arrays):
    name = f"out.{format}"
    pyfdr(f"annotate arrays.tsv -s design.csv -g group -o {name}")
    assert "fdr_qvalue" in READERS[format](name).var
    pyfdr(f"annotate {name} -g pair -m bh --reference 0 -o {name} --overwrite")
    out = READERS[format](name)
    assert out.var.columns.tolist() == ["symbol"]
    assert {values.shape for values in out.varm.values()} == {(300, 5)}


def test_two_runs_in_place_at_once_keep_both_results(arrays, monkeypatch):
    """The second starts when the first has read the file, and the first goes on once it waits."""
    line = "annotate arrays.h5ad -g group -m bh -q -o arrays.h5ad --overwrite --key-added"
    command = [sys.executable, "-m", "pyfdr_bridge", *line.split(), "second"]
    root, annotate, started = str(Path(fdr.__file__).parents[1]), fdr.annotate, []

    def annotate_in_company(adata, **options):
        environment = os.environ | {"PYTHONPATH": root}
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, env=environment))
        assert b"Waiting for another" in started[0].stderr.readline()
        annotate(adata, **options)

    monkeypatch.setattr(fdr, "annotate", annotate_in_company)
    pyfdr(f"{line} first")
    started[0].communicate()
    assert {"first", "second"} <= set(READERS["h5ad"]("arrays.h5ad").uns)
    assert not list(Path().glob(".*"))


def test_a_tables_column_can_mask_its_genes(arrays):
    text = arrays.to_df().T.assign(coding=["TRUE", "no", "1"] * 100).to_csv()
    table = table_of("annotate - -s design.csv -g group -m bh --mask-var coding", stdin=text)
    assert table["qvalue"].notna().tolist() == [True, False, True] * 100


def test_raw_is_streamed_with_its_own_genes(arrays):
    arrays.raw = arrays
    fdr.io.write_anndata(arrays[:, :50].copy(), "some.h5ad")
    table = table_of("annotate some.h5ad -g group -m bh --use-raw --test t")
    assert_allclose(table["pvalue"], ttest_ind(arrays.X[6:], arrays.X[:6]).pvalue, rtol=1e-9)


def test_pvalues_that_are_there_already(arrays):
    arrays.var["pvalue"] = p = fdr.datasets.hedenfalk().to_numpy()[:300]
    fdr.io.write_anndata(arrays, "tested.h5ad")
    table = table_of("annotate tested.h5ad --pvalues pvalue -m bh")
    assert_allclose(table["qvalue"], false_discovery_control(p))


def test_given_permutations_are_matched_by_name(arrays):
    rng, labels = np.random.default_rng(0), arrays.obs["group"].to_numpy()
    given = np.array([labels, *(rng.permutation(labels) for _ in range(49))])
    pd.DataFrame(given, columns=arrays.obs_names).iloc[:, ::-1].to_csv("given.csv", index=False)
    table = table_of("annotate arrays.h5ad -g group -m bh --null pooled --permutations given.csv")
    expected = fdr.genewise(arrays, "group", null="pooled", permutations=given)
    assert_array_equal(table["pvalue"], expected.pvalues[:, 0])


@pytest.mark.parametrize("slip", ["A", "a.", "ａ"])
def test_a_label_that_is_nearly_another_is_pointed_out(slip, arrays):
    sheet = Path("design.csv").read_text().replace(",a,", f",{slip},", 2)
    done = pyfdr("annotate arrays.tsv -s - -g group -m bh -q", stdin=sheet)
    assert "count as different labels" in done.stderr


def test_the_sheet_has_reading_options_of_its_own(arrays):
    sheet = Path("design.csv").read_text().replace(",b,", ",ген,").encode("cp1251")
    line = "annotate arrays.tsv -s - -g group -m bh"
    assert "--samples-option encoding=" in pyfdr(line, stdin=sheet).stderr
    table = table_of(f"{line} --samples-option encoding=cp1251", stdin=sheet)
    assert set(table["contrast"]) == {"ген"}


def test_the_report_is_of_this_analysis_and_is_checked_first(arrays):
    pyfdr("annotate arrays.h5ad -g group --test welch -m bh --alpha 0.2 --report r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "tested by Welch" in page and "q-value of at most 0.2 " in page
    again = pyfdr("annotate arrays.h5ad -g group -o new.csv --report r.html", code=2)
    assert "exists already" in again.stderr and not Path("new.csv").exists()


def test_the_plot_has_a_panel_for_each_contrast(arrays):
    pyfdr("annotate arrays.h5ad -g pair -m bh --group 1 --group 2 --plot h.svg")
    assert Path("h.svg").read_text().count("<!-- Density -->") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("arrays.h5ad", "Pass --groupby"),
        ("arrays.h5ad -g grp", "no column 'grp'"),
        ("arrays.tsv -g group", "Pass --samples"),
        ("arrays.h5ad -g group --sep ,", "--sep doesn't apply"),
        ("arrays.h5ad -g group --test paired -o arrays.h5ad --overwrite", "block"),
        ("arrays.h5ad -g group -o arrays.h5ad", "exists already"),
        ("arrays.tsv -s design.csv -g group -o arrays.tsv --overwrite", "is an input"),
        ("arrays.tsv -s design.csv -g group -o design.csv --overwrite", "is an input"),
        ("arrays.h5ad -g pair -m bh -f qvalue", "one contrast"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, message, arrays):
    before = files()
    assert message in pyfdr(f"annotate {arguments}", code=2).stderr
    assert files() == before


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("-g group", {"groupby": "group"}),
        ("-g group --covariates age,sex", {"groupby": "group", "covariates": ["age", "sex"]}),
        ("--design '~ age + group' --contrast age", {"design": "~ age + group", "contrast": "age"}),
        (
            "--design '~ 0 + group' --contrast 'up=groupb - groupa' --random donor",
            {"design": "~ 0 + group", "contrast": {"up": "groupb - groupa"}, "random": "donor"},
        ),
        ("-g donor --reference u --reference v", {"groupby": "donor", "reference": ["u", "v"]}),
        (
            "-g group --test t --normalize false",
            {"groupby": "group", "test": "t", "normalize": False},
        ),
        ("-g group --by sex --min-effect 1", {"groupby": "group", "by": "sex", "min_effect": 1}),
    ],
)
def test_a_table_of_counts_gives_pythons_analysis(flags, options, folder):
    data = bulk()
    data.to_df().T.astype(int).to_csv("counts.tsv", sep="\t", index_label="gene")
    data.obs.to_csv("samples.csv", index_label="sample")
    result = pyfdr(f"annotate counts.tsv -s samples.csv -m bh -o out.csv {flags}")
    expected = fdr.analyze(data, method="bh", **options)
    assert_allclose(pd.read_csv("out.csv")["qvalue"], expected["qvalue"], rtol=1e-9)
    assert expected.attrs["params"].get("chosen", "t test") in result.stderr


def test_a_dry_run_prints_the_plan_and_writes_nothing(arrays):
    result = pyfdr("annotate arrays.tsv -s design.csv -g Group --dry-run -o genes.csv")
    assert "a moderated test" in result.stdout and "only 10 residual degrees" in result.stdout
    assert not Path("genes.csv").exists()
