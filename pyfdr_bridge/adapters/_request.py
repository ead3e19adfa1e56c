"""All that a call asks for, checked before any data is read. Each step takes its own part."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias, TypedDict

import pandas as pd
from numpy.typing import ArrayLike

from .._util._checks import as_choice, as_flag, as_number
from .._util._from_r import as_python
from .._util._typing import Column, Label, Seed
from ..design._labels import Question
from ..matrix._contents import Normalization, ObservationKind, Values
from ..matrix._scale import Scale
from ..scoring._options import Alternative, Options
from ..scoring._table import TESTS, TestName
from ..scoring.nulls._table import NullName
from ._containers import Source

Covariates: TypeAlias = "str | Iterable[str] | pd.DataFrame | ArrayLike"
Contrast: TypeAlias = str | Sequence[str] | Sequence[float] | Mapping[str, Any]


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
    """The options that only the linear model has. `genewise` documents each.

    `engine` stands in for `moderated_tests`, so that R's limma can be given the same model.
    """

    contrast: Any = None
    min_effect: float | None = None
    robust: bool = False
    engine: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        as_flag(self.robust, "robust")
        if self.min_effect is not None and as_number(self.min_effect, "min_effect") < 0:
            raise ValueError(f"min_effect is a size, so it can't be negative: {self.min_effect}.")


@dataclass(frozen=True)
class Request:
    """With `auto`, the test in `options` is only a stand-in, and the rules choose one."""

    source: Source
    question: Question
    values: Values
    options: Options
    modelling: Modelling
    auto: bool

    @classmethod
    def of(cls, groupby: Any, given: Mapping[str, Any]) -> "Request":
        for name in given:
            try:
                as_choice(name, "option", GenewiseOptions.__annotations__)
            except ValueError as error:
                raise TypeError(f"{error} An estimator's options go in method_options.") from None
        given = {name: as_python(value) for name, value in given.items()}

        def part(record: type, /, **derived: Any) -> Any:
            own = {field.name: given[field.name] for field in fields(record) if field.name in given}
            return record(**own | derived)

        test = as_choice(given.get("test", "auto"), "test", ["auto", *TESTS])
        stand_in = "moderated" if given.get("trend") else "t"
        blocked = given.get("block") is not None
        options = part(Options, test=stand_in if test == "auto" else test, blocked=blocked)
        # Whoever chooses a null, or says how to permute, means the first release's default test.
        drawing = options.n_permutations is not None or options.permutations is not None
        drawing = drawing or options.balanced or options.filter_permutations
        values = part(Values)
        sizes = values.normalize if values.size_method == "given" else None
        source = part(Source, groupby=as_python(groupby), sizes=sizes)
        auto = test == "auto" and options.null == "auto" and not drawing
        question = part(
            Question, test=options.test, kind=options.row.kind, paired=options.row.paired
        )
        request = cls(source, question, values, options, part(Modelling), auto)
        request._check_model()
        return request

    @property
    def model_options(self) -> list[str]:
        """The options given that ask for the linear model."""
        given = {name: getattr(self.source, name) for name in ("design", "covariates", "random")}
        given |= {"min_effect": self.modelling.min_effect, "robust": self.modelling.robust or None}
        return [name for name, value in given.items() if value is not None]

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
        if self.modelling.robust and not (self.auto or options.row.moderated):
            raise ValueError(
                f"robust belongs to the moderated tests, not to test={options.test!r}."
            )
