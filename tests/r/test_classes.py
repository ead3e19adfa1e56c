"""R's own summary(), print() and plot() work on our results."""

import numpy as np
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from tests.r.helpers import call_r

_PAGES_DRAWN = """function(x, draw) {
  folder <- tempfile()
  dir.create(folder)
  pdf(file.path(folder, "%d.pdf"), onefile = FALSE)
  tryCatch(suppressWarnings(for (code in draw) eval(str2lang(code))), finally = dev.off())
  sum(file.size(dir(folder, full.names = TRUE)) > 4500)
}"""


@pytest.fixture(scope="module")
def p():
    values = fdr.datasets.hedenfalk()[:800].copy()
    values.iloc[2] = np.nan
    return values.set_axis(['"); stop("', "twin", "gap", "twin", *values.index[4:]])


@pytest.mark.r("qvalue")
def test_r_summarises_ours_as_it_does_its_own(p):
    seen = call_r(
        """function(ours, p) list(
          ours = tail(capture.output(summary(ours)), 5),
          theirs = tail(capture.output(summary(qvalue::qvalue(p))), 5),
          fields = setequal(names(ours), names(qvalue::qvalue(p))),
          names = names(ours$qvalues), q = ours$qvalues, nan = any(is.nan(ours$lfdr)))""",
        fdr.r.to_qvalue(fdr.qvalue(p)),
        p,
    )
    assert seen["ours"].tolist() == seen["theirs"].tolist() and seen["fields"] and not seen["nan"]
    assert seen["names"].tolist() == list(map(str, p.index))
    np.testing.assert_array_equal(seen["q"], fdr.qvalue(p).qvalues)


@pytest.mark.r("qvalue")
@pytest.mark.parametrize("options", [{}, {"method": "bh"}], ids=str)
def test_r_plots_a_qvalue_object(p, options):
    in_r = fdr.r.to_qvalue(fdr.estimate(p, **options))
    assert call_r(_PAGES_DRAWN, in_r, ["plot(x)", "print(hist(x))"]) == 2


@pytest.mark.r("twilight")
def test_twilight_rows_are_sorted_and_indexed_as_in_r(p):
    result = fdr.twilight(p, penalty=0.01, rng=0)
    in_r = fdr.r.to_twilight(result)
    table = call_r("function(x) x$result", in_r)
    assert len(table["index"]) == p.count() and (np.diff(table["pvalue"]) >= 0).all()
    np.testing.assert_array_equal(table["fdr"], result.lfdr.iloc[table["index"].astype(int) - 1])
    assert "lambda = 0.01" in " ".join(call_r("function(x) capture.output(x)", in_r))
    assert call_r(_PAGES_DRAWN, in_r, ["plot(x, 'qvalues')", "plot(x, 'fdr')"]) == 2


@pytest.mark.r("twilight")
def test_r_draws_all_five_twilight_plots():
    golub = fdr.datasets.golub()
    scores = fdr.genewise(
        golub, "leukemia", test="fold_change", null="pooled", n_permutations=20, rng=0
    )
    with collect_warnings():  # doubts about the estimate have no bearing on its conversion
        result = fdr.bootstrap(scores.pvalues[:, 0], "twilight", 10, penalty=0.01, rng=0)
    in_r = fdr.r.to_twilight(result, scores)
    plots = [f"plot(x, '{name}')" for name in ("scores", "qvalues", "fdr", "volcano", "effectsize")]
    assert call_r(_PAGES_DRAWN, in_r, plots) == 5
    seen = call_r(
        """function(x) list(pi0 = unlist(x$boot.pi0), top = rownames(x$result)[1],
                            counts = colSums(plot(x, 'table')[, -1]))""",
        in_r,
    )
    assert seen["pi0"].tolist() == [result.pi0, *result.pi0_interval]
    assert seen["top"] == scores.genes[np.abs(scores.statistic).argmax()]
    np.testing.assert_allclose(seen["counts"], [3051, 3051 * (1 - result.params["pi0_estimate"])])
    with pytest.raises(ValueError, match="p-values differ"):
        fdr.r.to_twilight(fdr.bh(scores.pvalues[::-1, 0]), scores)
