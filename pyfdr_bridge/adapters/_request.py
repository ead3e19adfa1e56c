"""All that a call asks for, checked before any data is read. Each step takes its own part."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from .._util._checks import as_choice
from .._util._typing import Column, Label, Seed
from ..design._labels import Question
from ..matrix._scale import Scale
from ..matrix._survey import Values
from ..scoring._options import Alternative, Options
from ..scoring._table import TestName
from ..scoring.nulls._table import NullName
from ._containers import Source

Family = Literal["contrast", "pooled"]


class GenewiseOptions(TypedDict, total=False):
    """The options of `genewise`, as an editor shows them where they are passed on."""

    test: TestName
    reference: Label | None
    groups: Label | Iterable[Label] | None
    alternative: Alternative
    null: NullName
    n_permutations: int | None
    permutations: ArrayLike | None
    balanced: bool
    filter_permutations: bool
    block: "Column | None"
    sample_key: "Column | None"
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


@dataclass(frozen=True)
class Request:
    source: Source
    question: Question
    values: Values
    options: Options

    @classmethod
    def of(cls, groupby: Any, given: Mapping[str, Any]) -> "Request":
        for name in given:
            try:
                as_choice(name, "option", GenewiseOptions.__annotations__)
            except ValueError as error:
                raise TypeError(f"{error} An estimator's options go in method_options.") from None

        def part(record: type, /, **derived: Any) -> Any:
            own = {field.name: given[field.name] for field in fields(record) if field.name in given}
            return record(**own | derived)

        options = part(Options, blocked=given.get("block") is not None)
        question = part(
            Question, test=options.test, kind=options.row.kind, paired=options.row.paired
        )
        return cls(part(Source, groupby=groupby), question, part(Values), options)
