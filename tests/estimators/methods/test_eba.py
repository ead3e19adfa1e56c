import numpy as np
import pytest

import pyfdr_bridge as fdr

APPENDIX_IN_R = """function(p, bins, df) {
  h <- hist(p, breaks = (0:bins) / bins, plot = FALSE)
  fit <- smooth.spline(h$mids, h$density / (h$density + 1), w = 1 / h$mids, df = df)
  share <- predict(fit, p)$y
  pi0 <- min(share / (1 - share))
  list(pi0 = pi0, lfdr = pi0 * (1 - share) / share)
}"""


@pytest.mark.r
@pytest.mark.parametrize(("bins", "df"), [(100, 7), (40, 5)])
def test_agrees_with_the_appendix_written_in_r(bins, df):
    from tests.r.helpers import call_r

    p = fdr.simulate.scheid_spang(rng=0).pvalues
    expected, result = call_r(APPENDIX_IN_R, p, bins, df), fdr.eba(p, bins=bins, df=df)
    assert result.pi0 == pytest.approx(expected["pi0"], abs=1e-4)
    np.testing.assert_allclose(result.lfdr, expected["lfdr"], atol=1e-4)


def test_recovers_a_smooth_density():
    # The quantiles of the density 1.5 - p, whose least value is 0.5.
    p = 1.5 - np.sqrt(2.25 - 2 * (np.arange(50_000) + 0.5) / 50_000)
    result = fdr.eba(p)
    assert result.pi0 == pytest.approx(0.5, abs=0.02)
    np.testing.assert_allclose(result.pi0 / result.lfdr, 1.5 - p, atol=0.02)


def test_gaps_between_discrete_pvalues_do_not_set_pi0():
    with pytest.warns(fdr.FDRWarning, match="discrete"):
        assert fdr.eba(fdr.simulate.sparse_counts(rng=0).pvalues).pi0 == 1


def test_a_dip_after_a_sharp_peak_warns():
    with pytest.warns(fdr.FDRWarning, match="dip in its spline"):
        assert fdr.eba(np.r_[np.full(5000, 1e-9), np.linspace(0, 1, 15_000)]).pi0 < 0.65


def test_thin_bins_warn():
    p = np.linspace(0, 1, 300)
    with pytest.warns(fdr.FDRWarning, match="Lower bins"):
        fdr.eba(p)
    assert fdr.eba(p, bins=20).pi0 == pytest.approx(1)


def test_bad_options():
    with pytest.raises(ValueError, match="df must lie"):
        fdr.eba([0.5], bins=5)
    with pytest.raises(ValueError, match="whole number"):
        fdr.eba([0.5], bins=20.5)
