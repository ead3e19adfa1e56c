"""The user's call, ready to be run again on other values or labels."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._util._warnings import collect_warnings
from ..adapters._analysis import Analysis
from ..adapters._analyze import estimate_scores, score_data
from ..adapters._containers import Data
from ..adapters._families import Estimation
from ..adapters._request import Request
from ..adapters.experiment._modelling import design_or_model
from ..adapters.experiment._plan import Plan
from ..design._as_model import variables_of
from ..design._design import Design
from ..design._labels import is_measurement
from ..design._model import Model
from ..design._observations import Observations


@dataclass(frozen=True)
class Call:
    """Attributes:
    plan: that of the real call, which every other run replays.
    replicates: the donor or sample of each observation, where the call itself names none.
    """

    data: Data
    request: Request
    estimation: Estimation
    plan: Plan | None = None
    replicates: pd.Series | None = None

    @property
    def observations(self) -> Observations:
        return self.data.observations

    def run(self) -> Analysis:
        """Its warnings are in the result's `params`, and aren't raised."""
        with collect_warnings():
            return estimate_scores(
                partial(score_data, self.data, self.request, self.plan), self.estimation
            )

    def on(self, **changes: Any) -> "Call":
        return replace(self, data=replace(self.data, **changes))

    def asking(self, **changes: Any) -> "Call":
        question = replace(self.request.question, **changes)
        return replace(self, request=replace(self.request, question=question))

    def seeded(self, seed: int) -> "Call":
        request = replace(self.request, options=replace(self.request.options, rng=seed))
        return replace(self, request=request, estimation=replace(self.estimation, rng=seed))

    def relabelled(self, tested: pd.DataFrame) -> "Call":
        """With other values for the columns of `tested_variables`."""
        observations, groupby = self.observations, self.request.source.groupby
        if observations.variables is None:
            return self.on(observations=replace(observations, labels=tested.iloc[:, 0]))
        variables = observations.variables.assign(**tested)
        labels = None if groupby is None else variables[groupby]
        return self.on(observations=replace(observations, labels=labels, variables=variables))

    def comparison(self) -> Design | Model:
        """What is compared with what, over all strata and whatever the blocks."""
        observations = replace(self.observations, block=None, samples=None)
        with collect_warnings():
            design, model = design_or_model(observations, self.request, observations.complete)
        return model or design  # type: ignore[return-value]

    def tested_variables(self) -> pd.DataFrame:
        """The labels; or, of a formula's columns, those that the contrasts are about."""
        model, variables = self.comparison(), self.observations.variables
        if isinstance(model, Design):
            return self.observations.labels.to_frame("groupby")
        weights = np.vstack(list(model.contrasts.values()))
        constant = np.linalg.lstsq(model.matrix, np.ones(len(model.matrix)))[0]
        if not np.allclose(weights @ constant, 0, atol=1e-6):
            raise ValueError(
                "This contrast tests a mean against zero, which no shuffle makes true. Audit a "
                "contrast that compares observations with one another."
            )
        tested = variables_of(model, variables)[0]
        return variables[[name for name in variables if name in tested]]

    def is_numeric(self, column: pd.Series) -> bool:
        """Whether a tested variable is a slope."""
        if self.observations.variables is None:
            return self.request.question.kind == "correlation"
        return column.dtype.kind in "iuf"

    def adjusted_factors(self, tested: pd.DataFrame) -> pd.DataFrame:
        """The covariates, or the formula's other columns, that sort observations into classes."""
        table = self._adjusted(tested)
        return table.loc[:, [not is_measurement(column) for _, column in table.items()]]

    def has_numeric_covariates(self) -> bool:
        return any(is_measurement(x) for _, x in self._adjusted(self.tested_variables()).items())

    def _adjusted(self, tested: pd.DataFrame) -> pd.DataFrame:
        table = self.observations.variables
        table = self.observations.covariates if table is None else table.drop(columns=[*tested])
        return tested[[]] if table is None else table
