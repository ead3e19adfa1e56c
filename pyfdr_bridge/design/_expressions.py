"""The values of a formula's variables, such as `log(age)` or `factor(batch)`.

Nothing is handed to `eval`. The syntax tree is walked here, and may hold only columns, constants,
arithmetic and the functions in this file, so a formula is safe whoever wrote it.
"""

import ast
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count, some_names
from .._util._typing import Floats
from ._labels import label_text
from ._model import as_factor, as_variable

Variable: TypeAlias = "Floats | pd.Categorical"

_QUOTED = re.compile(r"""(`[^`]*`|"[^"]*"|'[^']*')""")
_CONSTANTS = {"TRUE": True, "FALSE": False}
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


def in_python_syntax(formula: str) -> str:
    """R's powers and conversions as Python can parse them. Quoted text is left alone."""
    parts = _QUOTED.split(formula)
    parts[::2] = [re.sub(r"\bas\.(?=\w+\()", "as_", part.replace("^", "**")) for part in parts[::2]]
    return "".join(parts)


def columns_read(expression: str) -> list[str]:
    """The names that an expression looks up, other than its functions."""

    def visit(node: ast.AST) -> Iterable[str]:
        if (name := _name(node)) is not None:
            yield from () if name in _CONSTANTS else (name,)
            return
        if isinstance(node, ast.Call):
            _function(node)
        children = list(ast.iter_child_nodes(node))
        for child in children[1:] if isinstance(node, ast.Call) else children:
            yield from visit(child)

    return list(visit(_parse(expression)))


def evaluate(expression: str, table: pd.DataFrame) -> Variable:
    """A factor, a number for each observation, or a row of numbers for each."""
    try:
        with np.errstate(all="ignore"):
            value = _value(_parse(expression), table)
    except (TypeError, ValueError) as error:
        raise ValueError(f"In the design's {expression}: {error}") from None
    if isinstance(value, pd.Categorical):
        return value
    if not isinstance(value, np.ndarray) or value.shape[:1] != (len(table),):
        raise ValueError(f"The design's {expression} doesn't give a value for each observation.")
    if value.dtype == bool:
        return as_factor(value)
    if (undefined := ~np.isfinite(value.reshape(len(table), -1)).all(axis=1)).any():
        raise ValueError(
            f"The design's {expression} isn't finite for {some_names(table.index[undefined])}."
        )
    return value


def _parse(expression: str) -> ast.expr:
    parts, quoted = _QUOTED.split(expression), {}
    for at in range(1, len(parts), 2):
        if parts[at].startswith("`"):
            quoted[f"_quoted_{at}_"] = parts[at][1:-1]
            parts[at] = f" _quoted_{at}_ "
    tree = ast.parse("".join(parts).strip(), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return tree


def _name(node: ast.AST) -> str | None:
    """Dots are part of a name, as in R."""
    if isinstance(node, ast.Attribute) and (owner := _name(node.value)) is not None:
        return f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def _function(call: ast.Call) -> Callable[..., Any]:
    name = _name(call.func) or ast.unparse(call.func)
    name = re.sub(r"^(np|numpy)\.", "", name)
    return _FUNCTIONS[as_choice(name, "function in the design:", _FUNCTIONS)]


def _value(node: ast.expr, table: pd.DataFrame) -> Any:
    if (name := _name(node)) is not None:
        return _CONSTANTS[name] if name in _CONSTANTS else as_variable(table[name])
    match node:
        case ast.Constant(value=str() | bool() as constant):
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


def _numbers(value: Any) -> Any:
    if isinstance(value, pd.Categorical | str | list):
        raise ValueError("that takes numbers, not labels.")
    return np.asarray(value, dtype=np.float64)[()]


def _compare(test: np.ufunc, left: Any, right: Any) -> Any:
    if isinstance(left, pd.Categorical) and test in (np.equal, np.not_equal):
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
