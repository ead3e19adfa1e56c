"""All that the rules know of a stratum. What takes a pass over the values is measured if asked."""

from functools import cache, cached_property

import numpy as np

from ..._util._frozen import FrozenMapping
from ...design._as_model import contrast_design
from ...design._design import Design
from ...matrix._scale import least_value
from ...scoring._cautions import variance_inflation
from ...scoring._run_model import stream_tests
from ...scoring._shape import flaw_of, variance_follows_mean
from ._plan import Layout
from ._stratum import Stratum

# More observations than this are cells, whatever their values look like.
_MOST_SAMPLES = 5000


class Facts:
    """Attributes:
    terms: what the model has beyond groups and blocks, by the option that gives it.
    clusters: why the groups are taken for clusters of these values, if they are.
    """

    def __init__(self, stratum: Stratum, clusters: str | None, few_df: int) -> None:
        self._stratum, self._few_df, observations = stratum, few_df, stratum.observations
        self.cells, self.clusters = stratum.contents.cells, clusters
        self.samples = not self.cells and int(stratum.used.sum()) <= _MOST_SAMPLES
        given = {name: getattr(observations, name) for name in ("covariates", "random", "weights")}
        self.terms = {name for name, value in given.items() if value is not None}
        self.terms |= {"design"} if stratum.groups is None else set()
        self.flaw = cache(self._flaw)

    @property
    def design(self) -> Design:
        return self._stratum.design

    @cached_property
    def layout(self) -> Layout:
        stratum, groups, used = self._stratum, self._stratum.groups, self._stratum.used
        sizes, n_blocks, n_unpaired = {}, 0, 0
        if groups is not None and groups.trait is None:
            sizes = dict(zip(groups.levels, groups.sizes.tolist(), strict=True))
        if groups is not None and groups.blocks is not None:
            blocks, k = groups.blocks[used], len(groups.levels)
            n_groups = np.bincount(np.unique(blocks * k + groups.codes[used]) // k)
            n_blocks, n_unpaired = n_groups.size, int((n_groups[blocks] < 2).sum()) * bool(sizes)
        return Layout(
            n_observations=int(used.sum()),
            n_genes=len(stratum.genes),
            sizes=FrozenMapping(sizes),
            n_blocks=n_blocks,
            n_unpaired=n_unpaired,
            tied_by=stratum.tied_by,
        )

    @cached_property
    def df(self) -> int:
        """The residual degrees of freedom; against a reference, of the smallest comparison."""
        groups = self._stratum.groups
        if groups is None or "covariates" in self.terms:
            return int(np.subtract(*self._stratum.model.matrix.shape))
        rows, n_means = groups.codes >= 0, 2 if groups.trait is not None else len(groups.levels)
        if groups.groups:
            rows, n_means = groups.sides(min(groups.groups, key=groups.sizes.__getitem__)) >= 0, 2
        n_blocks = 1 if groups.blocks is None else np.unique(groups.blocks[rows]).size
        return int(rows.sum()) - n_means - (n_blocks - 1)

    @property
    def small(self) -> bool:
        return self.samples and self.df < self._few_df

    @property
    def separable(self) -> bool:
        """Whether each contrast is one of two groups or of a trait, with the rest as covariates."""
        if "design" not in self.terms:
            return True
        model, used = self._stratum.model, self._stratum.used
        return all(contrast_design(model, name, used) for name in model.contrasts)

    def _flaw(self, ranked: bool) -> str | None:
        """What keeps a parametric null from holding. An array's floor, above zero, doesn't."""
        survey = self._stratum.plain
        floor = self.small and survey.facts.lowest.min() > 0
        return None if floor else flaw_of(survey, self.design, ranked)

    @cached_property
    def inflation(self) -> float | None:
        """How many times a test with one variance understates it, if that is harmful."""
        return variance_inflation(self._stratum.plain.moments, self.design)

    @property
    def trend(self) -> bool:
        stratum = self._stratum
        fit = stream_tests(stratum.plain.matrix, stratum.used, stratum.model, moderate=False)
        return variance_follows_mean(fit.residual_sd, fit.mean_expression)

    @property
    def half_count(self) -> float | None:
        """What half a count adds to the mean of the smallest group."""
        survey, design = self._stratum.plain, self.design
        if not design.groups:
            return None
        smaller = np.minimum(design.sizes[list(design.groups)], design.sizes.sum() / 2).min()
        return float(0.5 * least_value(survey.scale, survey.facts) / smaller) or None
