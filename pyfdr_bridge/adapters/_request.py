"""All that a call asks for, checked before any data is read. Each step takes its own part."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_choice, as_flag, as_number
from .._util._from_r import as_python
from .._util._typing import Column, Label, Seed
from ..design._labels import Question, label_text
from ..estimators._table import method_row
from ..matrix._contents import Normalization, ObservationKind, Values
from ..matrix._scale import Scale
from ..scoring._options import Alternative, Options
from ..scoring._table import DEFAULTS, TESTS, TestName
from ..scoring.nulls._table import NullName
from ._analysis import as_json
from ._containers import SOURCE_KEY, Data, Source, is_anndata, read_data

Covariates: TypeAlias = "str | Iterable[str] | pd.DataFrame | ArrayLike"
Contrast: TypeAlias = str | Sequence[str] | Sequence[float] | Mapping[str, Any]

_NEUTRAL: dict[str, Any] = {
    **dict.fromkeys(("test", "null", "normalize", "observations"), "auto"),
    **dict.fromkeys(("balanced", "filter_permutations", "robust", "hidden"), False),
    **dict.fromkeys(("trend", "use_raw"), False),
    "alternative": "two-sided",
    "correlation": "per_gene",
    "against": "rest",
    "min_effect": 0,
}


class GenewiseOptions(TypedDict, total=False):
    """The options of `genewise`, as an editor shows them where they are passed on."""

    test: TestName
    reference: Label | Iterable[Label] | None
    groups: Label | Iterable[Label] | None
    alternative: Alternative
    null: NullName
    n_permutations: int | None
    permutations: ArrayLike | None
    balanced: bool
    filter_permutations: bool
    block: "Column | None"
    sample_key: "Column | None"
    by: "Column | None"
    covariates: "Covariates | None"
    design: str | None
    contrast: Contrast | None
    random: "Column | None"
    correlation: Literal["per_gene", "shared"]
    weights: "Literal['quality'] | Column | None"
    hidden: bool
    min_sample_cells: int | None
    clustered: bool | None
    against: Literal["rest", "each"]
    min_effect: float | None
    robust: bool
    normalize: "Normalization | bool | Column"
    observations: ObservationKind
    missing: float | None
    pseudocount: float | None
    gene_symbols: "Column | None"
    layer: str | None
    use_raw: bool
    mask_var: "Column | None"
    min_cells: int | None
    scale: Scale | None
    s0: float | None
    trend: bool
    genes_axis: Literal[0, 1] | None
    rng: Seed
    n_jobs: int | None


@dataclass(frozen=True, kw_only=True)
class Modelling:
    """What is asked of the model. `genewise` documents each; `quality` is `weights="quality"`.

    `needs_errors`: the estimator starts from effects and their standard errors.
    `engine` stands in for `moderated_tests`, so that R's limma can be given the same model.
    """

    contrast: Any = None
    min_effect: float | None = None
    robust: bool = False
    correlation: str = "per_gene"
    quality: bool = False
    hidden: bool = False
    clustered: bool | None = None
    against: str = "rest"
    needs_errors: bool = False
    engine: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        for flag in ("robust", "hidden", *["clustered"] * (self.clustered is not None)):
            object.__setattr__(self, flag, as_flag(getattr(self, flag), flag))
        as_choice(self.correlation, "correlation", ("per_gene", "shared"))
        as_choice(self.against, "against", ("rest", "each"))
        if self.min_effect is not None and as_number(self.min_effect, "min_effect") < 0:
            raise ValueError(f"min_effect is a size, so it can't be negative: {self.min_effect}.")

    @property
    def asked(self) -> list[str]:
        """Those that only the linear model has, where they aren't neutral."""
        names = {"min_effect": "min_effect", "robust": "robust", "hidden": "hidden"}
        return [x for name, x in (names | {"quality": "weights"}).items() if getattr(self, name)]


@dataclass(frozen=True)
class Request:
    """With `auto`, the test in `options` is only a stand-in, and the rules choose one.

    Attributes:
        earlier: the rules are those of release 0.2.
        null_alone: a null was named, and no test.
        recorded: the options that aren't at their defaults, as plain data.
        unrecorded: those that were given as values.
    """

    source: Source
    question: Question
    values: Values
    options: Options
    modelling: Modelling
    auto: bool
    earlier: bool
    null_alone: bool
    recorded: Mapping[str, Any]
    unrecorded: tuple[str, ...]

    @classmethod
    def of(cls, groupby: Any, given: Mapping[str, Any]) -> "Request":
        for name in given:
            try:
                as_choice(name, "option", GenewiseOptions.__annotations__)
            except ValueError as error:
                raise TypeError(f"{error} An estimator's options go in method_options.") from None
        given = {name: as_python(value) for name, value in {"groupby": groupby, **given}.items()}
        given = {name: value for name, value in given.items() if not _is_neutral(name, value)}
        given |= {
            k: [*x]
            for k, x in given.items()
            if k in ("reference", "groups") and isinstance(x, Iterator)
        }
        quality = isinstance(given.get("weights"), str) and given["weights"] == "quality"

        def part(record: type, /, **derived: Any) -> Any:
            own = {field.name: given[field.name] for field in fields(record) if field.name in given}
            return record(**own | derived)

        test = as_choice(given.get("test", "auto"), "test", [*DEFAULTS, *TESTS])
        test, earlier = "auto" if test in DEFAULTS else test, test == "auto_0.2"
        given = {"correlation": "shared", "clustered": False} | given if earlier else given
        stand_in = "moderated" if given.get("trend") else "t"
        blocked = given.get("block") is not None
        options = part(Options, test=stand_in if test == "auto" else test, blocked=blocked)
        # Whoever chooses a null, or says how to permute, means the first release's default test.
        drawing = options.n_permutations is not None or options.permutations is not None
        drawing = drawing or options.balanced or options.filter_permutations
        values = part(Values)
        sizes = values.normalize if values.size_method == "given" else None
        source = part(
            Source,
            groupby=given.get("groupby"),
            sizes=sizes,
            **{"weights": None} if quality else {},
        )
        auto = test == "auto" and options.null == "auto" and not drawing
        question = part(
            Question, test=options.test, kind=options.row.kind, paired=options.row.paired
        )
        recorded = {k: x for k, value in given.items() if (x := _plain(k, value)) is not None}
        recorded.pop("n_jobs", None)
        request = cls(
            source,
            question,
            values,
            options,
            part(Modelling, quality=quality),
            auto,
            earlier,
            test == "auto" and not (auto or drawing),
            recorded,
            tuple(name for name in given if name not in (*recorded, "n_jobs")),
        )
        request._check_model()
        return request

    @property
    def model_options(self) -> list[str]:
        """The options given that ask for the linear model."""
        names = ("design", "covariates", "random", "weights")
        return [x for x in names if getattr(self.source, x) is not None] + self.modelling.asked

    def _check_model(self) -> None:
        source, options = self.source, self.options
        if source.design is None:
            if self.modelling.contrast is not None:
                raise ValueError(
                    "contrast belongs to a design. For groups, use reference and groups."
                )
        elif not isinstance(source.design, str):
            raise TypeError(
                f"design must be a formula, as '~ batch + group' is, not {source.design!r:.60}."
            )
        elif source.block is not None or self.question.groups is not None:
            raise ValueError(
                "With a design, put the blocks in its formula, and choose by contrast."
            )
        asked = [
            n for n in self.model_options if n != "covariates" or not options.row.takes_covariates
        ]
        if asked and not options.row.linear:
            raise ValueError(
                f"{asked[0]} belongs to the linear model, not to test={options.test!r}. "
                "Leave out test."
            )
        if options.possible_nulls()[0] != "parametric" and asked:
            raise ValueError(
                f"With {asked[0]}, p-values come from t and F. Leave out null, and any option "
                "about permutations."
            )
        for name in ("robust", "hidden"):
            if getattr(self.modelling, name) and not (self.auto or options.row.moderated):
                raise ValueError(
                    f"{name} belongs to the moderated tests, not to test={options.test!r}."
                )
        if source.sample_key is None and (self.values.min_sample_cells or 0) > 1:
            raise ValueError("min_sample_cells needs sample_key, naming each cell's sample.")
        if source.sample_key is not None and self.modelling.clustered:
            raise ValueError(
                "clustered=True is a test of cells, and sample_key makes one of samples. Leave "
                "out one of them."
            )


def _is_neutral(name: str, value: Any) -> bool:
    """Whether the option says no more than leaving it out does."""
    if name == "covariates" and isinstance(value, list | tuple):
        return not value
    default = _NEUTRAL.get(name)
    alike = isinstance(value, str | Real) and isinstance(value, bool) == isinstance(default, bool)
    return (value is None and (default is None or name in ("min_effect", "normalize"))) or (
        alike and value == default
    )


def _plain(name: str, value: Any) -> Any:
    """An option as JSON can hold it; None if it has a value for each observation or gene."""
    if isinstance(value, str | Real | np.bool_):
        return value.item() if isinstance(value, np.generic) else value
    if name in ("reference", "groups"):
        return [*map(label_text, value)] if isinstance(value, Iterable) else label_text(value)
    if name == "contrast":
        return json.loads(as_json(dict(value) if isinstance(value, Mapping) else value))
    names = name == "covariates" and Source(groupby=None, covariates=value).covariate_names
    return names or None


def read_call(
    data: Any, groupby: Any, options: Mapping[str, Any], method: str = "bh"
) -> tuple[Data, Request]:
    """A call, with the size factors that its container brings, as an edgeR object does."""
    request = Request.of(groupby, options)
    source = request.source
    whole = source.layer is None and not source.use_raw and source.sample_key is None
    if is_anndata(data) and whole and request.values.size_method == "auto" and not request.earlier:
        column = data.uns.get(SOURCE_KEY, {}).get("normalize")
        if column is not None and (column := str(np.ravel(column)[0])) in data.obs.columns:
            request = Request.of(groupby, {**options, "normalize": column})
    if "effect" in method_row(method).needs:
        if request.modelling.clustered or request.modelling.against == "each":
            raise ValueError(
                f"method={method!r} starts from standard errors, which the p-values of clustered "
                "and against don't have. Use another method, or pass clustered=False."
            )
        request = replace(request, modelling=replace(request.modelling, needs_errors=True))
    return read_data(data, request.source), request
