"""Runs both sides of each row of docs/from-r-packages.md."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge._util._warnings import collect_warnings
from pyfdr_bridge.r import _session
from tests.r.helpers import call_r, r_object

_PAGE = (Path(__file__).parents[2] / "docs" / "from-r-packages.md").read_text("utf-8")
_ROWS = [
    pytest.param(package, *row, id=row[0], marks=pytest.mark.r(package))
    for package, section in re.findall(r"^## (\w+)(.*?)(?=^## |\Z)", _PAGE, re.M | re.S)
    for row in re.findall(r"^\| `(.+)` \| `(.+)` \| (.+) \|$", section, re.M)
]
_EVALUATE = """function(scope, package, code) {
  library(package, character.only = TRUE)
  pdf(NULL)
  on.exit(dev.off())
  capture.output(value <- suppressWarnings(eval(parse(text = code), scope)))
  if (is.numeric(value) || is.logical(value)) as.double(value)
}"""
# The package's own names for its data, which the page passes by position.
_POSITIONAL = {"p", "x", "xin", "yin", "v", "m", "stat", "stat0", "..."}


def _set_up(package, language):
    if package == "qvalue":
        return {"r": "fit <- qvalue(p)", "python": "fit = fdr.qvalue(p)"}[language]
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", _PAGE, re.S))


@functools.cache
def _scopes(package):
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1], 11)
    data = {
        "p": fdr.datasets.hedenfalk()[:1000],
        "stat": np.abs(rng.normal(1, size=30)),
        "stat0": np.abs(rng.normal(size=(30, 50))),
        "x": fdr.datasets.golub().X[-22:, :500].T + rng.normal(0, 0.01, (500, 22)),  # no ties
        "y": y,
        "pair": np.tile(np.arange(11), 2),
        "dose": rng.random(22),
        "yperm": fdr.make_permutations(y, n_permutations=30, rng=rng),
    }
    in_r = _session.call_for_object(r_object("function(x) list2env(x, parent = globalenv())"), data)
    call_r(_EVALUATE, in_r, package, _set_up(package, "r"))
    ours = {"fdr": fdr, "functools": functools, **data}
    exec(_set_up(package, "python"), ours)
    return in_r, ours


@pytest.mark.parametrize(("package", "r_code", "python_code", "within"), _ROWS)
def test_row(monkeypatch, tmp_path, package, r_code, python_code, within):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    monkeypatch.chdir(tmp_path)
    with collect_warnings():  # the inputs are small, for speed
        in_r, scope = _scopes(package)
        ours = eval(python_code, scope)
    theirs = call_r(_EVALUATE, in_r, package, r_code)
    drawn = pyplot.get_fignums()
    pyplot.close("all")
    if within[0].isdigit():
        ours = np.ravel(np.asarray(ours, dtype=float))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=float(within))
    elif within == "plot":
        assert drawn
    elif within == "file":
        assert len({len(file.read_text().splitlines()) for file in tmp_path.iterdir()}) == 1


@pytest.mark.parametrize(
    "package", [pytest.param(name, marks=pytest.mark.r(name)) for name in ("qvalue", "twilight")]
)
def test_every_function_and_argument_is_there(package):
    names = call_r(
        """function(package) {
          exported <- mget(getNamespaceExports(package), asNamespace(package))
          c(names(exported), unlist(lapply(exported, function(f) names(formals(f)))))
        }""",
        package,
    )
    mentioned = set(re.findall(r"[\w.]+", " ".join(re.findall(r"`+([^`]+)`+", _PAGE))))
    assert set(names) - _POSITIONAL - mentioned == set()
    assert len(_ROWS) == _PAGE.count("\n| `")
