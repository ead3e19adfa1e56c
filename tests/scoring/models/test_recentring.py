import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyfdr_bridge as fdr
from pyfdr_bridge.aggregation._size_factors import library_sizes
from pyfdr_bridge.scoring.models._moderated_model import moderated_tests

GROUPS = np.arange(12) // 4
MEANS = np.eye(3)[GROUPS]
SECOND, THIRD = np.array([[-1.0, 1, 0]]), np.array([[-1.0, 0, 1]])


def counts_with(effects):
    """The effects, in log2, are the second group's."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(5, 1, effects.size) * 2 ** np.outer(GROUPS == 1, effects)
    return rng.poisson(rng.gamma(50, means / 50))


def run(counts, contrasts, recentre=True):
    sizes = library_sizes(counts)
    return moderated_tests(counts, MEANS, contrasts, library_sizes=sizes, recentre=recentre)


@pytest.mark.parametrize("contrast", [SECOND, np.vstack([SECOND, THIRD])], ids=["t", "F"])
def test_changes_that_all_go_one_way_no_longer_drag_the_other_genes(contrast):
    changed = np.arange(4000) < 1000
    counts = counts_with(-1.5 * changed)

    def false_share(recentre):
        found = fdr.bh(run(counts, [contrast], recentre).pvalues[0]).qvalues <= 0.05
        assert found[changed].mean() > 0.98
        return np.mean(~changed[found])

    assert false_share(True) < 0.06 < 0.1 < false_share(False)


@pytest.mark.parametrize("spread", [0, 1], ids=["no gene changes", "every gene changes"])
def test_sound_sizes_are_left_nearly_alone(spread):
    effects = np.random.default_rng(1).normal(0, spread, 4000)
    assert abs(np.mean(run(counts_with(effects), [SECOND]).effect - effects)) < 0.01 + spread / 20


def test_a_contrast_is_shifted_as_a_whole_whatever_else_is_tested():
    counts = counts_with(-1.5 * (np.arange(600) < 150))
    plain, alone = run(counts, [SECOND], recentre=False), run(counts, [SECOND])
    assert_allclose(plain.effect - alone.effect, alone.params["size_correction"])
    assert_allclose(alone.se, plain.se)
    assert_allclose(run(counts, [SECOND, THIRD]).effect[:1], alone.effect, atol=1e-12)


def test_levels_and_small_panels_are_not_centred():
    counts = counts_with(-1.5 * (np.arange(600) < 30))
    assert run(counts, [np.eye(3)[:1]]).params["size_correction"] == 0
    assert run(counts[:, :99], [SECOND]).params["size_correction"] == 0
