"""Runs the steps of a plan on one stratum: normalise, weigh, fit and test. Nothing here chooses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._util._typing import Floats
from ..._util._vectors import as_floats
from ...design._as_model import contrast_design
from ...design._design import Design
from ...design._labels import encode
from ...matrix._counts import recover_counts
from ...matrix._edits import dense
from ...scoring._job import Outcome
from ...scoring._options import Options
from ...scoring._result import for_all_genes, side_by_side
from ...scoring._run import model_effects, score_groups
from ...scoring._run_counts import score_abundance
from ...scoring._run_model import model_arrays, stream_tests
from ...scoring.models._hidden import hidden_tests
from ...scoring.models._moderated_model import ModelTests, Weighed, fit_and_test, weigh
from .._request import Modelling
from ._markers import marker_arrays
from ._normalising import Normalised, normalise
from ._plan import Steps
from ._prepared import Prepared
from ._stratum import Stratum


@dataclass(frozen=True)
class Run:
    """Each step takes the last one's object, which is kept for whatever else starts from it."""

    stratum: Stratum
    steps: Steps
    options: Options
    modelling: Modelling

    @cached_property
    def normalised(self) -> Normalised:
        return normalise(self.stratum, self.steps)

    @cached_property
    def weighed(self) -> Weighed:
        model = self.stratum.model
        return weigh(self._values(), model.matrix, [*model.contrasts.values()], **self._weighing())

    def tested(self) -> Outcome:
        """The arrays are contrasts x all genes."""
        stratum, steps, options = self.stratum, self.steps, self.options
        outcome = self._markers() if steps.clustered or steps.each else self._fitted()
        arrays, groups = outcome.arrays, stratum.groups
        if stratum.detection is not None and groups is not None and groups.groups:
            untested = np.isnan(arrays["mean_expression"])
            for name, shares in stratum.detection.fractions(groups).items():
                arrays[name] = np.where(untested, np.nan, shares)
        used = {"test": steps.test, "null": steps.null, "alternative": options.alternative}
        own = {name: getattr(options, name) for name in options.row.options}
        return Outcome(arrays, used | own | outcome.params)

    def prepared(self, symbols: pd.Series | None = None, name: str | None = None) -> Prepared:
        stratum, steps, (survey, tested, *_) = self.stratum, self.steps, self.normalised
        rows, depths, factors = np.flatnonzero(stratum.used), None, None
        if stratum.preparation.size_factors is not None:
            assert stratum.contents.counts is not None
            depths, sizes = stratum.contents.counts.depth[rows], self.normalised.sizes
            sizes = stratum.library_sizes[rows] if sizes is None else sizes
            factors = sizes / np.exp(np.log(sizes).mean())
        return Prepared(
            stratum=name,
            values=self.weighed.values,
            weights=self.weighed.weights,
            scale="log2" if steps.transform == "voom" else survey.scale,
            model=stratum.model,
            design=None if stratum.groups is None else stratum.groups.take(rows),
            genes=stratum.genes[survey.tested],
            positions=np.flatnonzero(survey.tested),
            symbols=None if symbols is None else symbols[survey.tested],
            tested=tested[survey.tested],
            observations=stratum.observations.take(rows),
            unmentioned=stratum.unmentioned().iloc[rows].reset_index(drop=True),
            depths=depths,
            size_factors=factors,
            trend=steps.trend,
            robust=self.modelling.robust,
            unequal_variances=steps.test == "welch",
        )

    def _fitted(self) -> Outcome:
        fits = {"groups": self._groups, "linear": self._linear, "abundance": self._abundance}
        return fits[self.steps.fit]()

    def _markers(self) -> Outcome:
        stratum, steps, params = self.stratum, self.steps, {}

        def run(design: Design, alternative: str) -> dict[str, Floats]:
            asked = replace(stratum, groups=replace(design, covariates=None), formula=None)
            outcome = replace(self, stratum=asked)._fitted()
            params.update(outcome.params)
            return outcome.arrays

        sought: Any = {"clustered": steps.clustered, "each": steps.each}
        sought["alternative"] = self.options.alternative
        contents = stratum.contents
        if contents.hides_counts and contents.counts is None:  # which a named test doesn't seek
            contents = replace(contents, counts=recover_counts(contents.matrix))
        arrays = marker_arrays(run, contents, stratum.design, stratum.mask, **sought)
        return Outcome(arrays, params)

    def _groups(self) -> Outcome:
        survey, steps = self.normalised.survey, self.steps
        outcome = score_groups(
            survey,
            self.stratum.design,
            self.options,
            steps.null,
            balanced=steps.balanced_means,
            residuals=steps.model_columns,
        )
        return Outcome(for_all_genes(outcome.arrays, survey.tested), survey.params | outcome.params)

    def _linear(self) -> Outcome:
        stratum, steps, (survey, tested, *_) = self.stratum, self.steps, self.normalised
        tests, model, voom = self._model_tests(), stratum.model, steps.transform == "voom"
        arrays = model_arrays(tests, survey.facts.highest == (0 if voom else survey.facts.lowest))
        design = stratum.design if steps.balanced_means else stratum.groups
        arrays |= model_effects(
            arrays["effect"], survey, design, steps.pseudocount, voom, steps.balanced_means
        )
        arrays = {name: x[:, tested[survey.tested]] for name, x in arrays.items() if x is not None}
        params = survey.params | {"coefficients": list(model.names)} | tests.params
        if joint := [name for name, rows in model.contrasts.items() if len(rows) > 1]:
            params["f_tests"] = joint
        return Outcome(for_all_genes(arrays, tested), params)

    def _model_tests(self) -> ModelTests:
        stratum, steps, modelling = self.stratum, self.steps, self.modelling
        model = stratum.model.matrix, [*stratum.model.contrasts.values()]
        settings: dict[str, Any] = {
            "trend": steps.trend,
            "robust": modelling.robust,
            "min_effect": float(modelling.min_effect or 0),
            "alternative": self.options.alternative,
        }
        if steps.hidden:
            tests = hidden_tests(self.weighed.values, self.weighed.weights, *model, **settings)
            return tests._replace(params=tests.params | self.weighed.params)
        settings["moderate"] = self.options.row.moderated
        if modelling.engine is not None:
            return modelling.engine(self._values(), *model, **settings, **self._weighing())
        if steps.transform == "voom" or steps.check_samples:
            return fit_and_test(self.weighed, *model, **settings)
        matrix = self.normalised.survey.matrix
        return stream_tests(matrix, stratum.used, stratum.model, **settings, **self._weighing())

    def _values(self) -> Floats:
        survey, _, counts, _ = self.normalised
        return dense(survey.matrix)[self.stratum.used] if counts is None else counts

    def _weighing(self) -> dict[str, Any]:
        steps, used, observations = self.steps, self.stratum.used, self.stratum.observations
        settings: dict[str, Any] = {}
        if steps.transform == "voom":
            settings = dict.fromkeys(("recentre", "low_counts"), steps.corrected)
            settings["library_sizes"] = self.normalised.sizes
        if steps.correlation is not None:
            settings["random"] = encode(observations.random[used], "random")[0]
            settings["correlation"] = steps.correlation
        if steps.weights == "given":
            settings["sample_weights"] = as_floats(observations.weights[used], "weights")
        elif steps.weights is not None:
            settings["sample_weights"] = steps.weights
        return settings

    def _abundance(self) -> Outcome:
        stratum, steps = self.stratum, self.steps
        if (counts := stratum.contents.counts) is None:
            raise ValueError(
                f"test={steps.test!r} needs counts, raw or normalised or logged, and these "
                "values are none of those. Name the layer of counts, or state scale='counts'."
            )
        counts, min_cells = replace(counts, depth=stratum.library_sizes), stratum.min_cells or 0
        if stratum.groups is not None:
            designs: list[Any] = [stratum.design]
        else:
            designs = [contrast_design(stratum.model, x, stratum.used) for x in stratum.contrasts]
        tests = [steps.test if x.trait is None else "abundance_trend" for x in designs]
        arrays = [
            score_abundance(
                counts,
                stratum.mask,
                min_cells,
                design,
                replace(self.options, test=test),
                correct_depths=steps.corrected,
            )
            for design, test in zip(designs, tests, strict=True)
        ]
        return Outcome(side_by_side(arrays), {"test": tests[0], "min_cells": min_cells})
