"""The values of a formula's variables, such as `log(age)` or `factor(batch)`.

Nothing is handed to `eval`. The syntax tree is walked here, and may hold only columns, constants,
arithmetic and the functions in this file, so a formula is safe whoever wrote it.
"""

import ast
import inspect
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count, some_names
from .._util._typing import Bools, Floats
from ._labels import label_text
from ._model import as_factor, as_variable

Variable: TypeAlias = "Floats | pd.Categorical"

# Quoted text, a number, or a name: perhaps that of a function or of its argument.
_WORD = re.compile(
    r"""`(?P<column>[^`]*)` | (?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*') | %in%
    | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]) | (?P<name>\.*\w[\w.]*)(?P<call>\s*(\(|=(?!=)))?
    """,
    re.VERBOSE,
)
_SLOT = re.compile(r"\b_\d+_\b")
_CONSTANTS = {"TRUE": True, "FALSE": False, "True": True, "False": False}
_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_COMPARISONS = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


class Words:
    """A formula as Python can parse it, in `code`, with a slot for each column and quoted text."""

    def __init__(self, formula: str) -> None:
        self._slots: dict[tuple[bool, str], str] = {}
        self.code = _WORD.sub(self._masked, formula).replace("^", "**")
        self._columns = {slot: word for (quoted, word), slot in self._slots.items() if not quoted}
        self._texts = {slot: word for (quoted, word), slot in self._slots.items() if quoted}

    def _masked(self, found: re.Match[str]) -> str:
        if found["call"]:
            return re.sub(r"^as\.", "as_", found[0])
        if found["text"]:
            word = True, re.sub(r"""\\(["'\\])""", r"\1", found["text"][1:-1])
        elif found["column"] is not None or (found["name"] and found[0] not in _CONSTANTS):
            word = False, found["name"] or found["column"]
        else:
            return found[0]
        return f" {self._slots.setdefault(word, f'_{len(self._slots)}_')} "

    def text(self, code: str) -> str:
        """Code as the user would write it."""

        def written(found: re.Match[str]) -> str:
            if (name := self._columns.get(found[0])) is None:
                return repr(self._texts.get(found[0], found[0]))
            return name if re.fullmatch(r"(?!\d)[\w.]+", name) else f"`{name}`"

        return self._columns[code] if code in self._columns else _SLOT.sub(written, code)

    def is_constant(self, code: str) -> bool:
        return code in self._texts or re.fullmatch(r"[\d.]+", code) is not None

    def columns_read(self, code: str) -> list[str]:
        for node in ast.walk(ast.parse(code, mode="eval")):
            if isinstance(node, ast.Call):
                _function(node)
        if code in _CONSTANTS:
            return [code]
        return [self._columns[slot] for slot in _SLOT.findall(code) if slot in self._columns]

    def evaluate(self, code: str, table: pd.DataFrame, rows: Bools | None = None) -> Variable:
        """A factor, a number for each observation, or a row of numbers for each.

        For `rows`, a factor keeps the whole table's levels; a scale or a spline is their own.
        """
        if code in self._columns or code in _CONSTANTS:
            column = as_variable(table[self.text(code)])
            return column if rows is None else column[rows]
        read = set(_SLOT.findall(code))
        values = {slot: _column(table[x]) for slot, x in self._columns.items() if slot in read}
        try:
            with np.errstate(all="ignore"):
                value = _value(ast.parse(code, mode="eval").body, _CONSTANTS | self._texts | values)
        except (TypeError, ValueError) as error:
            raise ValueError(f"In the design's {self.text(code)}: {error}") from None
        if getattr(value, "shape", ())[:1] != (len(table),):
            raise ValueError(
                f"The design's {self.text(code)} doesn't give a value for each observation."
            )
        if value.dtype.kind != "f":
            return as_factor(value) if rows is None else as_factor(value)[rows]
        if rows is not None:
            return self.evaluate(code, table[rows])
        if (undefined := ~np.isfinite(value.reshape(len(table), -1)).all(axis=1)).any():
            names = some_names(table.index[undefined])
            raise ValueError(f"The design's {self.text(code)} isn't finite for {names}.")
        return value


def _column(column: pd.Series) -> Any:
    """As R would hold it: only a categorical is a factor yet."""
    variable = as_variable(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return variable
    is_logical = pd.api.types.infer_dtype(column) == "boolean"
    return column.to_numpy(dtype=bool) if is_logical else np.asarray(variable)


def _function(call: ast.Call) -> Callable[..., Any]:
    name = re.sub(r"^(np|numpy)\.", "", ast.unparse(call.func))
    return _FUNCTIONS[as_choice(name, "function in the design:", _FUNCTIONS)]


def _value(node: ast.expr, table: dict[str, Any]) -> Any:
    match node:
        case ast.Name(id=name) if name in table:
            return table[name]
        case ast.Constant(value=bool() as constant):
            return constant
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item, table) for item in items]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_numbers(_value(operand, table))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](*(_numbers(_value(x, table)) for x in (left, right)))
        case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in _COMPARISONS:
            return _compare(_COMPARISONS[type(test)], _value(left, table), _value(right, table))
        case ast.Call(args=args, keywords=keywords) if all(each.arg for each in keywords):
            function = _function(node)
            named = {str(each.arg): _value(each.value, table) for each in keywords}
            bound = inspect.signature(function).bind(*(_value(x, table) for x in args), **named)
            return function(*bound.args, **bound.kwargs)
    raise ValueError("a formula may hold only columns, constants, arithmetic and its functions.")


def _is_labels(value: Any) -> bool:
    return hasattr(value, "dtype") and value.dtype.kind == "O"


def _numbers(value: Any) -> Any:
    if _is_labels(value) or isinstance(value, str | list):
        raise ValueError("that takes numbers, not labels.")
    return np.asarray(value, dtype=np.float64)[()]


def _compare(test: np.ufunc, left: Any, right: Any) -> Any:
    if (_is_labels(left) or isinstance(right, str)) and test in (np.equal, np.not_equal):
        left = as_factor(left)
        level = as_choice(label_text(right), "level", left.categories)
        return test(left.codes, left.categories.get_loc(level))
    return test(_numbers(left), _numbers(right))


def _factor(x: Any, ref: Any = None, *, levels: Any = None) -> pd.Categorical:
    factor = as_factor(x)
    if isinstance(ref, list):  # R's second argument
        ref, levels = None, ref
    if levels is not None:
        order = [label_text(level) for level in levels]
        if unlisted := [level for level in factor.categories if level not in order]:
            raise ValueError(f"the levels lack {some_names(unlisted)}.")
        factor = factor.reorder_categories([each for each in order if each in factor.categories])
    if ref is not None:
        first = as_choice(label_text(ref), "reference level", factor.categories)
        factor = factor.reorder_categories(sorted(factor.categories, key=lambda x: x != first))
    return factor


def _as_numeric(x: Any) -> Floats:
    levels = list(x.categories) if isinstance(x, pd.Categorical) else []
    if levels != [str(n + 1) for n in range(len(levels))]:
        raise ValueError(
            "of a factor, R gives the levels' positions, not the numbers that they show. For "
            "those numbers, write as.numeric(as.character(x)); for positions, add a column."
        )
    return np.asarray(x, dtype=np.float64)


def _center(x: Any) -> Floats:
    return _numbers(x) - _numbers(x).mean()


def _curve_size(x: Any, size: Any, name: str) -> int:
    size, distinct = as_count(size, name), np.unique(_numbers(x)).size
    if size >= distinct:
        raise ValueError(f"{name} must be less than the number of distinct values, {distinct}.")
    return size


def _poly(x: Any, degree: Any = 1, *, raw: bool = False) -> Floats:
    from formulaic.transforms import poly

    return np.asarray(poly(_numbers(x), _curve_size(x, degree, "degree"), raw=raw))


def _bs(x: Any, df: Any = None, *, degree: Any = 3) -> Floats:
    from formulaic.transforms import basis_spline

    degree = _curve_size(x, degree, "degree")
    df = _curve_size(x, df or degree, "df")
    return np.column_stack(list(basis_spline(_numbers(x), df=df, degree=degree).values()))


def _ns(x: Any, df: Any) -> Floats:
    from ..smoothing._spline import natural_spline_basis

    return natural_spline_basis(_numbers(x), _curve_size(x, df, "df"))(_numbers(x))


def _elementwise(function: np.ufunc) -> Callable[[Any], Floats]:
    return lambda x: function(_numbers(x))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["C", "factor", "as_factor", "relevel"], _factor),
    **{name: _elementwise(getattr(np, name)) for name in ["log", "log2", "log10", "log1p"]},
    **{name: _elementwise(getattr(np, name)) for name in ["exp", "sqrt", "abs", "sin", "cos"]},
    "I": lambda x: x,
    "as_numeric": _as_numeric,
    "as_character": lambda x: np.asarray(as_factor(x), dtype=object),
    "center": _center,
    "scale": lambda x: _center(x) / _numbers(x).std(ddof=1),
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    "c": lambda *items: list(items),
    # The reference level, as patsy and formulaic spell it.
    "Treatment": lambda reference: reference,
    "contr.treatment": lambda base: base,
}
