"""What the file says, and how it is written. test_page.py has what needs a browser."""

import html
import inspect
import re

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.estimators._table import TABLE
from pyfdr_bridge.reporting import _methods, _sections, _testing
from pyfdr_bridge.reporting._references import REFERENCES
from pyfdr_bridge.scoring._table import TESTS

ignore_doubts = pytest.mark.filterwarnings("ignore::pyfdr_bridge.FDRWarning")
CITATION = re.compile(r"(?:Van den )?[A-Z]\w+(?: and [A-Z]\w+| et al\.)? (?:19|20)\d\d\b")


@pytest.fixture
def section(tmp_path):
    """The text of one element of a new report."""

    def read(result, element="methods-text", **options):
        fdr.report(result, tmp_path / "r.html", overwrite=True, **options)
        page = (tmp_path / "r.html").read_text(encoding="utf-8")
        found = re.search(rf'<(\w+)[^<>]* id="{element}"[^<>]*>(.*?)</\1>', page, re.DOTALL)
        return found and " ".join(html.unescape(re.sub("<.*?>", " ", found[2])).split())

    return read


@pytest.fixture(scope="module")
def counts():
    generator = np.random.default_rng(0)
    means = np.exp(generator.normal(4, 2, 500)) * np.ones((12, 1))
    means[1::2, :40] *= 4
    obs = {
        "group": np.tile(["ctrl", "stim"], 6),
        "donor": np.repeat(list("abcdef"), 2),
        "tissue": np.repeat(["gut", "lung"], 6),
        "age": generator.uniform(20, 60, 12),
    }
    values = generator.poisson(means * generator.gamma(20, 1 / 20, means.shape))
    return anndata.AnnData(values.astype(float), pd.DataFrame(obs, [*map(str, range(12))]))


def test_every_test_and_estimator_has_its_words_and_every_citation_its_reference():
    assert set(_testing.TEST_NAMES) == set(TESTS) and set(_methods.ESTIMATOR_NAMES) == set(TABLE)
    sources = map(inspect.getsource, (_methods, _sections, _testing))
    joined = re.sub(r'"\s+f?"', "", "".join(sources))
    assert set(CITATION.findall(joined)) == set(REFERENCES)


@ignore_doubts
@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["TMM", "voom", "moderated t", "ignores the labels", "Storey"], ["permutation"]),
        ({"normalize": "tmm"}, ["TMM", "voom"], ["centres", "bias and noise"]),
        ({"test": "welch", "normalize": "median_ratio"}, ["Welch's t", "Anders"], ["TMM", "voom"]),
        ({"test": "welch", "normalize": False}, ["Welch's t"], ["Counts were normalised"]),
        ({"test": "moderated", "method": "by"}, ["voom", "Yekutieli"], ["labels", "Storey", "pi0"]),
        ({"block": "donor", "robust": True}, ["within levels of “donor”", "Phipson"], ["Smyth et"]),
        ({"random": "donor", "covariates": "age"}, ["same “donor”", "for “age”"], ["within"]),
        ({"min_effect": 0.5}, ["beyond 0.5 (log2 fold change)", "set to 1.00"], ["estimated as"]),
        ({"test": "t", "n_permutations": 60, "rng": 0}, ["own scores under 60 perm"], ["voom"]),
        (
            {"by": "tissue", "family": "pooled"},
            ["level of “tissue”", "together"],
            ["each contrast ("],
        ),
        ({"by": "tissue", "family": "stagewise"}, ["Van den Berge", "Holm"], ["Storey"]),
        ({"method": "ash"}, ["Stephens", "local false sign rate"], ["q-value"]),
        ({"method": "ihw"}, ["addressed with the Benjamini-Hochberg", "did not support"], ["pi0"]),
        ({"groupby": "age"}, ["association with “age”", "bias and noise"], ["compared with"]),
        ({"groupby": None, "design": "~ group + donor"}, ["~ group + donor", "F test"], ["t test"]),
    ],
)
def test_the_methods_say_what_was_done_and_nothing_else(counts, section, options, said, unsaid):
    annotated = fdr.annotate(counts, **{"groupby": "group"} | options, copy=True)
    whole = section(annotated, "methods")
    text, references = whole.split("References")
    assert [phrase for phrase in said if phrase not in text] == []
    assert [phrase for phrase in unsaid if phrase in text] == []
    assert all(REFERENCES[cited] in references for cited in CITATION.findall(text))
    assert section(fdr.results(annotated), "methods") == whole


def test_intensities_are_not_called_counts(counts, section):
    intensities = anndata.AnnData(counts.X * 1234.5, counts.obs)
    text = section(fdr.analyze(intensities, "group", missing=0))
    assert "Intensities were normalised by the trimmed mean" in text
    assert "counts" not in text.lower()


@ignore_doubts
def test_the_summary_and_the_warnings_survive_a_file(counts, section, tmp_path):
    adata = counts.copy()
    adata.obs["tissue"] = ["rare", *adata.obs["tissue"].iloc[1:]]
    fdr.annotate(adata, "group", by="tissue")
    adata.uns["fdr"]["package_version"] = "0.0.7"
    adata.write_h5ad(tmp_path / "a.h5ad")
    again = anndata.read_h5ad(tmp_path / "a.h5ad")
    lung = fdr.results(adata).query("stratum == 'lung'")
    found = lung[lung["qvalue"] <= 0.1]
    numbers = (
        lung["pvalue"].count(),
        len(found),
        *((found["effect"] * s > 0).sum() for s in (-1, 1)),
    )
    summary = section(again, "summary", alpha=0.1)
    assert "lung: stim vs ctrl {} {} {} {}".format(*numbers) in summary
    assert summary.endswith("rare 0 not tested")
    assert "Skipping 1 level" in section(again, "warnings")
    assert section(again).endswith("made with pyfdr_bridge 0.0.7.")


def test_given_pvalues_are_not_passed_off_as_our_test(section):
    p = fdr.datasets.hedenfalk().to_numpy()
    adata = anndata.AnnData(var=pd.DataFrame({"p": p}, [*map(str, range(p.size))]))
    fdr.annotate(adata, pvalues="p")
    assert section(adata).startswith("P-values were taken as given, from the column “p”. Multiple")
    assert section(adata, "tested") == "What was tested The p-values were computed elsewhere."


def test_a_table_without_its_record_claims_no_methods(counts, section):
    table = fdr.analyze(counts, "group")
    assert section(table, "warnings") is None
    with pytest.warns(fdr.FDRWarning, match="missing from this report"):
        assert "missing from this report" in section(table.query("qvalue < 0.05"), "warnings")
    table.attrs = {}
    assert section(table).startswith("This table doesn't record how it was made")


@ignore_doubts
def test_a_result_that_fell_back_says_so(section):
    result = fdr.qvalue(np.linspace(0, 0.3, 200))
    assert "fell back to pi0 = 1" in section(result, "warnings")
    assert "with the Benjamini-Hochberg procedure" in section(result)


def test_the_audit_is_shown_if_it_is_of_this_analysis(counts, section):
    audit, figures = fdr.audit(counts, "group", n_runs=5, rng=0), plt.get_fignums()
    assert audit.reason in section(fdr.analyze(counts, "group"), "audit", audit=audit)
    assert plt.get_fignums() == figures
    with pytest.raises(ValueError, match="another analysis: its block is None"):
        section(fdr.analyze(counts, "group", block="donor"), audit=audit)


def test_nothing_is_replaced_unasked_or_half_written(tmp_path):
    result, path = fdr.bh([0.01, 0.5]), tmp_path / "r.html"
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        fdr.report(result, path)
    with pytest.raises(ValueError, match=r"must end in \.html"):
        fdr.report(result, tmp_path / "r.pdf")
    with pytest.raises(TypeError, match=r"fdr.qvalue\(p\)"):
        fdr.report([0.01, 0.5], path, overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
