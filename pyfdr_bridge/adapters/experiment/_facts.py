"""All that the rules know of a stratum. What takes a pass over the values is measured if asked."""

from functools import cache, cached_property

import numpy as np

from ...design._as_model import contrast_design
from ...design._design import Design
from ...matrix._scale import least_value
from ...scoring._cautions import variance_inflation
from ...scoring._shape import flaw_of
from ._stratum import Stratum


class Facts:
    def __init__(self, stratum: Stratum) -> None:
        self._stratum = stratum
        self.cells = stratum.contents.cells
        self.random = stratum.observations.random is not None
        self.flaw = cache(self._flaw)

    @property
    def design(self) -> Design:
        return self._stratum.design

    @property
    def separable(self) -> bool:
        """Whether each contrast is one of two groups or of a trait, with the rest as covariates."""
        model, used = self._stratum.formula, self._stratum.used
        return model is None or all(contrast_design(model, name, used) for name in model.contrasts)

    def _flaw(self, ranked: bool) -> str | None:
        """What keeps a parametric null from holding."""
        return flaw_of(self._stratum.plain, self.design, ranked)

    @cached_property
    def inflation(self) -> float | None:
        """How many times a test with one variance understates it, if that is harmful."""
        return variance_inflation(self._stratum.plain.moments, self.design)

    @property
    def half_count(self) -> float | None:
        """What half a count adds to the mean of the smallest group."""
        survey, design = self._stratum.plain, self.design
        if not design.groups:
            return None
        smaller = np.minimum(design.sizes[list(design.groups)], design.sizes.sum() / 2).min()
        return float(0.5 * least_value(survey.scale, survey.facts) / smaller) or None
