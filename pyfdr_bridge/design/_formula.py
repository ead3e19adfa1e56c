"""The model that a formula describes (Wilkinson and Rogers 1973).

formulaic parses the formula and codes its factors, but is shown only placeholders for variables
and levels, so no text from the data or the formula reaches its evaluator.
"""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._util._checks import as_choice
from ._contrasts import Coefficient, Contrast, Part, resolve_contrasts
from ._expressions import Variable, columns_read, evaluate, in_python_syntax
from ._model import Model, as_variable, check_rank

_PLACEHOLDER = re.compile(r"v(\d+)(?:\[(T\.)?(\d+)\])?")


def formula_columns(formula: str, available: Iterable[str]) -> list[str]:
    """The columns that a formula reads, each of which must be `available` once."""
    counts = Counter(available)
    names: list[str] = []
    for text, is_column in _variables(_terms(formula)).items():
        names += [text] if is_column else columns_read(text)
    for name in names:
        if counts[as_choice(name, "column in the design:", map(str, counts))] > 1:
            raise ValueError(f"The design names {name!r}, but several columns have that name.")
    return list(dict.fromkeys(names))


def formula_model(formula: str, contrast: Contrast, table: pd.DataFrame) -> Model:
    """The model matrix of a formula on a table without missing values, and its contrasts.

    Args:
        formula: such as "~ batch + genotype * treatment", in formulaic's syntax or R's.
        contrast: see `resolve_contrasts`. None is the last term.
        table: a row for each observation.
    """
    from formulaic import Formula

    table = table.rename(columns=str)
    formula_columns(formula, table.columns)
    terms = _terms(formula)
    variables = {
        text: as_variable(table[text]) if is_column else evaluate(text, table)
        for text, is_column in _variables(terms).items()
    }
    labels = {text: f"v{position}" for position, text in enumerate(variables)}
    masked = [":".join(labels.get(each.expr, "1") for each in term.factors) for term in terms]
    coded = Formula(masked, _ordering="none").get_model_matrix(
        pd.DataFrame(index=range(len(table))),
        context={labels[text]: _masked(variable) for text, variable in variables.items()},
        output="numpy",
        na_action="ignore",
    )
    spec, known = coded.model_spec, list(variables.items())
    coefficients = [
        Coefficient(
            tuple(each.expr for each in term.factors if each.expr in variables),
            tuple(_part(found, known) for found in _PLACEHOLDER.findall(spec.column_names[at])),
        )
        for term, positions in zip(terms, spec.term_indices.values(), strict=True)
        for at in positions
    ]
    matrix = np.array(coded, dtype=np.float64)
    names = tuple(coefficient.name for coefficient in coefficients)
    check_rank(matrix, names)
    if contrast is None and terms and not list(spec.term_indices.values())[-1]:
        raise ValueError(f"The design's last term, {terms[-1]}, has one level: nothing to test.")
    return Model(matrix, names, resolve_contrasts(contrast, coefficients, matrix))


def _terms(formula: str) -> list[Any]:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise TypeError(
            f'design must be a formula as text, like "~ batch + group", not {formula!r}.'
        )
    if not formula.strip().strip("~ "):
        raise ValueError('The design is empty. Write it like "~ batch + group".')
    text = in_python_syntax(formula)
    if re.search(r"\(\s*1\s*\|", text):
        raise ValueError("A design has no random terms. For (1 | donor), pass random='donor'.")
    try:
        parsed = Formula(text)
    except (FormulaicError, SyntaxError, ValueError, KeyError, IndexError) as error:
        reason = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise ValueError(
            f"The design {formula!r} can't be read: {reason}. Write it like "
            '"~ batch + group", with `backticks` around a name that has spaces or signs.'
        ) from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(
            f"The design {formula!r} has several parts. The genes are the response, so give only "
            'a right-hand side, like "~ batch + group".'
        )
    for term in parsed:
        if str(term) != "1" and any(x.eval_method.value == "literal" for x in term.factors):
            raise ValueError(f"The design's term {term} holds a constant. Put arithmetic in I().")
    return list(parsed)


def _variables(terms: list[Any]) -> dict[str, bool]:
    """Each variable's text, and whether it is simply a column's name."""
    kinds = {each.expr: each.eval_method.value for term in terms for each in term.factors}
    return {text: kind == "lookup" for text, kind in kinds.items() if kind != "literal"}


def _masked(variable: Variable) -> Any:
    if isinstance(variable, pd.Categorical):
        return pd.Series(pd.Categorical(variable.codes))
    return variable if variable.ndim == 1 else dict(enumerate(variable.T))


def _part(placeholder: tuple[str, str, str], known: list[tuple[str, Variable]]) -> Part:
    position, treated, index = placeholder
    text, variable = known[int(position)]
    if isinstance(variable, pd.Categorical):
        levels = variable.categories
        return Part(text, levels[int(index)], levels[0] if treated else None)
    return Part(text, str(int(index) + 1) if index else None, None)
