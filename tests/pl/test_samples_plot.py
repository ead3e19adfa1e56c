"""`pl.samples`."""

import numpy as np
import pytest

import pyfdr_bridge as fdr
from tests.adapters.test_check_samples import spoil, study
from tests.pl.helpers import drawn


def test_it_draws_the_table_and_names_only_the_flagged_among_many():
    adata = study(20, counts=True)
    spoil(adata, "outlier")
    check = fdr.check_samples(adata, "group")
    components, likeness, depths, _ = (figure := fdr.pl.samples(check)).axes
    figure.canvas.draw()
    table = check.to_frame()
    np.testing.assert_allclose(drawn(components, "b"), table[["pc1", "pc2"]][20:].T)
    assert [text.get_text() for text in components.texts] == ["s1"]
    assert [text.get_text() for text in likeness.get_yticklabels()] == ["s1"]
    assert [text.get_text() for text in depths.get_yticklabels()] == ["s1 (outlier)"]
    np.testing.assert_allclose([bar.get_width() for bar in depths.patches], adata.X.sum(axis=1))


def test_data_that_are_too_few_to_check_are_drawn_all_the_same():
    figure = fdr.pl.samples(study(2, n_genes=20), "group")
    assert [text.get_text() for text in figure.axes[0].texts] == ["s0", "s1", "s2", "s3"]


def test_options_that_would_be_ignored_are_refused():
    check = fdr.check_samples(study(), "group")
    with pytest.raises(TypeError, match="Leave out 'block'"):
        fdr.pl.samples(check, block="age")
    with pytest.raises(ValueError, match="this call has none"):
        fdr.pl.samples(check, stratum="gut")
