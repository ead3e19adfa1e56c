"""The data of one stratum, or of the whole, with its model."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._util._typing import Bools, Floats, Ints
from ..._util._warnings import warn
from ...aggregation._assign import shared_columns
from ...aggregation._normalization import sizes_of
from ...aggregation._sums import Detection
from ...design._as_model import design_model
from ...design._design import Design
from ...design._model import Model, covariate_columns
from ...design._observations import Observations
from ...matrix._contents import Contents
from ...matrix._edits import edited
from ...matrix._missing import warn_of_gaps
from ...matrix._scale import could_be_either
from ...matrix._survey import Survey, survey_matrix
from ._plan import Preparation


@dataclass(frozen=True, kw_only=True)
class Part:
    """The rows of one stratum.

    Attributes:
        detection: of each profile's cells, once those have been aggregated.
        params: what the result records of how the rows were made.
        obs, mentioned: the container's table, and the columns of it that the call reads.
        rows: those of `obs` that lie in this stratum; None for all.
        profile: for each of them, the profile that it went to, or -1.
        other_variables: with strata, the formula's variables in all of them, each set once.
    """

    contents: Contents
    observations: Observations
    genes: pd.Index
    mask: Bools
    min_cells: int | None
    preparation: Preparation
    detection: Detection | None = None
    params: dict[str, Any] = field(default_factory=dict)
    obs: Any
    mentioned: list[str]
    rows: Ints | None = None
    profile: Ints | None = None
    other_variables: pd.DataFrame | None = None

    def unmentioned(self) -> pd.DataFrame:
        """The other columns of `obs`; for profiles, those that are the same throughout each."""
        obs = self.obs if isinstance(self.obs, pd.DataFrame) else self.obs.to_memory()
        rows = slice(None) if self.rows is None else self.rows
        obs = obs.iloc[rows, ~obs.columns.isin(self.mentioned)]
        return obs if self.profile is None else shared_columns(obs, self.profile)


@dataclass(frozen=True, kw_only=True)
class Stratum(Part):
    """A part and its model. Each pass over the values is made once, when it is first needed.

    Attributes:
        used: the rows that take part.
        groups: the model as groups or a trait, without its covariates; None if it is neither.
        formula: the model, if it has been built already.
        tied_by: the option that the samples were given, since some have several profiles.
    """

    used: Bools
    groups: Design | None
    formula: Model | None
    contrasts: tuple[str, ...]
    tied_by: str | None

    @cached_property
    def model(self) -> Model:
        if self.formula is not None:
            return self.formula
        assert self.groups is not None
        return design_model(self.groups, self.observations.covariates)

    @cached_property
    def design(self) -> Design:
        assert self.groups is not None
        if self.observations.covariates is None:
            return self.groups
        design_model(self.groups, self.observations.covariates)  # refuses a confounded design
        columns = covariate_columns(self.observations.covariates[self.used])[0]
        spread = np.zeros((self.used.size, columns.shape[1]))
        spread[self.used] = columns
        return replace(self.groups, covariates=spread if columns.size else None)

    @cached_property
    def library_sizes(self) -> Floats:
        """0 where an observation has no counts or is left out."""
        counts, given = self.contents.counts, self.observations.sizes
        method = str(self.preparation.size_factors)
        assert counts is not None
        if self.contents.cells and method == "total":
            return counts.depth
        used, sizes = self.used & (counts.depth > 0), np.zeros(self.used.size)
        own = None if given is None else given[used]
        sizes[used] = sizes_of(counts.matrix, counts.depth[used], method, own, used)
        return sizes

    @cached_property
    def plain(self) -> Survey:
        """The values as they are; counts, over size factors whose geometric mean is 1."""
        return self._survey(logged=False)

    @cached_property
    def logged(self) -> Survey:
        return self._survey(logged=True)

    def _survey(self, logged: bool) -> Survey:
        contents = self.contents
        matrix, scale = contents.matrix, contents.scale
        if self.preparation.size_factors is not None:
            assert contents.counts is not None
            sizes = self.library_sizes
            typical = np.exp(np.log(sizes[self.used & (sizes > 0)]).mean())
            factors = np.where(sizes > 0, sizes / typical, 1)
            matrix = edited(contents.counts.matrix, divisors=factors, logged=logged)
            scale = "log1p_2" if logged else "counts"
        elif logged:
            matrix, scale = edited(matrix, logged=True), "log2"
        codes = np.where(self.used, 0, -1) if self.groups is None else self.groups.codes
        chosen = self.genes, self.mask, self.min_cells
        survey = survey_matrix(matrix, codes, *chosen, scale, contents.log1p)
        if self.detection is not None:
            return survey._replace(averaged=True)
        unexplained = survey.scale != "counts" and not contents.hides_counts
        has_gaps = unexplained and warn_of_gaps(survey.moments, survey.facts.lowest)
        if not has_gaps and survey.scale is None and could_be_either(survey.facts):
            survey.params["scale_asked"] = True
            warn(
                "There is no fold change, since these values could be linear, or logarithms to any "
                "base. State scale: 'linear', 'log1p' (natural), or 'log1p_2' as in Bioconductor's "
                "logcounts."
            )
        return survey
