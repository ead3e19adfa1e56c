import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import pyfdr_bridge as fdr
from pyfdr_bridge.design._formula import formula_columns, formula_model
from tests.r.helpers import call_r

TABLE = pd.DataFrame(
    {
        "genotype": pd.Categorical(["wt"] * 12 + ["ko"] * 12, categories=["unused", "wt", "ko"]),
        "treatment": list("abc") * 8,
        "age": np.random.default_rng(0).uniform(20, 70, 24),
        "lane": np.arange(24) % 4 + 1,
        "cell.type": ["CD14+ Mono", "CD14+ Mono", "B", "CD14", "B", "CD14"] * 4,
        "RIN score": np.random.default_rng(1).uniform(5, 10, 24),
        "smoker": np.arange(24) % 5 == 0,
    }
)
CROSSED = "~ genotype * treatment"
R_FORMULAS = [
    CROSSED,
    "~ 0 + treatment + age",
    "~ treatment - 1",
    "~ factor(lane) + genotype",
    "~ as.factor(lane) + log(age)",
    "~ genotype + genotype:treatment",
    "~ genotype / age",
    "~ 0 + genotype:treatment",
    "~ (genotype + treatment + age)^2",
    "~ age + I(age^2 + lane)",
    "~ poly(age, 2) + smoker",
    "~ scale(age) + cell.type",
    "~ log2(`RIN score`) + `RIN score`",
    '~ relevel(factor(treatment), ref = "b")',
    '~ factor(treatment, levels = c("c", "a", "b"))',
    "~ I(age > 40) + genotype",
    "~ bs(age, df = 4)",
    "~ genotype * ns(age, 2)",
]


def weights(formula, contrast):
    (found,) = formula_model(formula, contrast, TABLE).contrasts.values()
    return found


@pytest.mark.r
@pytest.mark.parametrize("formula", R_FORMULAS)
def test_rs_formulas_give_rs_columns_under_rs_names(formula):
    source = """function(formula, table) {
      library(splines)
      table$genotype <- factor(table$genotype, c("wt", "ko"))
      x <- model.matrix(as.formula(formula), data.frame(table, check.names = FALSE))
      list(matrix = x, names = colnames(x))
    }"""
    table = {name: np.array(column.tolist()) for name, column in TABLE.items()}
    theirs = call_r(source, formula, table)
    ours = formula_model(formula, None, TABLE)
    assert ours.matrix.shape == theirs["matrix"].shape
    assert linalg.subspace_angles(ours.matrix, theirs["matrix"]).max() < 1e-7
    for name, column in zip(theirs["names"], theirs["matrix"].T, strict=True):
        if "(Intercept)" in theirs["names"]:
            assert_allclose(ours.matrix @ weights(formula, name)[0], column, atol=1e-9)


def test_the_matrix_and_names_of_an_interaction():
    model = formula_model(CROSSED, None, TABLE)
    assert model.names == (
        *("Intercept", "genotype[T.ko]", "treatment[T.b]", "treatment[T.c]"),
        *("genotype[T.ko]:treatment[T.b]", "genotype[T.ko]:treatment[T.c]"),
    )
    assert_array_equal(
        model.matrix[[0, 1, 14]], [[1, 0, 0, 0, 0, 0], [1, 0, 1, 0, 0, 0], [1, 1, 0, 1, 0, 1]]
    )
    assert_array_equal(model.contrasts["genotype:treatment"], np.eye(6)[4:])


@pytest.mark.parametrize(
    "contrast, expected",
    [
        *[(x, [[0, 1, 0, 0, 0, 0]]) for x in ("genotype", "genotype[T.ko]", "genotypeko", "ko")],
        ("ko - wt", [[0, 1, 0, 0, 0, 0]]),
        ("genotypewt-genotypeko", [[0, -1, 0, 0, 0, 0]]),
        ("treatmentc:genotypeko", [[0, 0, 0, 0, 0, 1]]),
        ("treatment[T.b]:genotype[T.ko]", [[0, 0, 0, 0, 1, 0]]),
        ("treatment : genotype", np.eye(6)[4:]),
        ("treatmentc - (treatmenta + treatmentb) / 2", [[0, 0, -0.5, 1, 0, 0]]),
        ("ko + 1/3 * (ko:b + `genotypeko:treatmentc`)", [[0, 1, 0, 0, 1 / 3, 1 / 3]]),
        ("-2e-1*(Intercept)", [[-0.2, 0, 0, 0, 0, 0]]),
        (["treatment", "a", "c"], [[0, 0, 0, -1, 0, 0]]),
        ([0, 1, 0, 0, 0.5, 0], [[0, 1, 0, 0, 0.5, 0]]),
        ({"any": ["ko", "ko:b"]}, np.eye(6)[[1, 4]]),
    ],
)
def test_contrasts_as_people_type_them(contrast, expected):
    assert_allclose(weights(CROSSED, contrast), expected)


def test_contrasts_are_named():
    named = formula_model(CROSSED, {"x": "ko", "y": "treatment"}, TABLE).contrasts
    assert {name: len(rows) for name, rows in named.items()} == {"x": 1, "y": 2}
    listed = formula_model(CROSSED, ["genotype", "c - b"], TABLE).contrasts
    assert list(listed) == ["genotype[T.ko]", "c - b"]


def test_levels_with_signs_and_spaces():
    assert_array_equal(weights("~ 0 + cell.type", "CD14+ Mono - CD14"), [[0, -1, 1]])
    assert_array_equal(weights("~ 0 + cell.type", "cell.typeCD14-cell.typeB"), [[-1, 1, 0]])
    assert_array_equal(weights("~ C(lane)", "lane3 - C(lane)[T.2]"), [[0, -1, 1, 0]])


@pytest.mark.parametrize(
    "call", ["C(treatment, Treatment('b'))", "C(treatment, contr.treatment('b'))"]
)
def test_the_reference_level_can_be_chosen(call):
    model = formula_model(f"~ {call}", "treatmenta", TABLE)
    assert_array_equal(model.matrix[:3], [[1, 1, 0], [1, 0, 0], [1, 0, 1]])


def test_without_an_intercept_a_term_still_means_differences():
    assert_array_equal(weights("~ 0 + treatment", None), [[-1, 1, 0], [-1, 0, 1]])
    model = formula_model("~ 0 + genotype + age", "genotype", TABLE)
    assert_array_equal(model.contrasts["genotype[ko] - genotype[wt]"], [[-1, 1, 0]])
    with pytest.warns(fdr.FDRWarning, match="whether expression is zero.*Subtract another level"):
        weights("~ 0 + genotype", "genotypeko")
    assert_array_equal(weights("~ 0 + genotype", "genotypeko - genotypewt"), [[-1, 1]])
    assert_array_equal(weights("~ 1", None), [[1]])


@pytest.mark.parametrize(
    "contrast, message",
    [
        (
            "genotypeKO",
            r"no coefficient 'genotypeKO'. The coefficients are 'Intercept', 'genotype\[",
        ),
        ("treatment - ko", "no coefficient 'treatment'"),
        ("genotypewt", "'wt' is the reference level"),
        ("(a + b) / 2", "'a' is the reference level"),
        *[(x, "isn't a sum of coefficients") for x in ("ko * b", "ko + 1", "ko b", "2", "", "(ko")],
        *[(x, "zero or infinite") for x in ("ko - ko", "ko / 0", [0] * 6)],
        *[(x, "a number for each of the 6 coefficients") for x in ([1, -1], 2, [], ["ko", 1])],
        ({}, "is empty"),
    ],
)
def test_bad_contrasts(contrast, message):
    with pytest.raises(ValueError, match=message):
        weights(CROSSED, contrast)


def test_an_ambiguous_name_is_not_guessed():
    table = pd.DataFrame({"a": ["0", "11"] * 4, "a1": ["0"] * 4 + ["1"] * 4})
    with pytest.raises(ValueError, match=r"could be any of 'a\[T.11\]', 'a1\[T.1\]'"):
        formula_model("~ a + a1", "a11", table)


@pytest.mark.parametrize(
    "formula, message",
    [
        ("~ genotyp", "Did you mean 'genotype'"),
        ("~ log(agee)", "Did you mean 'age'"),
        ("~ RIN score", "backticks"),
        ("~ genotype +", "can't be read"),
        ("~ .", "can't be read"),
        ("y ~ genotype", "right-hand side"),
        ("~ genotype + (1 | lane)", "pass random="),
        ("~ 2:age", "holds a constant"),
        (" ~ ", "is empty"),
        ("~ 0", "no coefficients"),
        ("~ log(treatment)", "takes numbers"),
        ("~ log(lane - 1)", "isn't finite for '0', '4'"),
        ("~ log(age, 2)", "too many"),
        ("~ I(3)", "a value for each observation"),
        ("~ poly(lane, 4)", "less than the number of distinct values"),
        ("~ factor(lane, levels=c(1, 2))", "lack '3', '4'"),
        ("~ relevel(treatment, 'z')", "Unknown reference level 'z'"),
        ("~ lane + factor(lane)", "confounded"),
        ("~ genotype + I(age > 0)", "one level"),
        ("~ factor(age)", "no degrees of freedom"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(ValueError, match=message):
        formula_model(formula, None, TABLE)


def test_the_columns_that_a_formula_reads():
    formula = "~ np.log(`RIN score`) + C(cell.type, Treatment('B')) * age + poly(age, 2, raw=TRUE)"
    assert formula_columns(formula, TABLE.columns) == ["RIN score", "cell.type", "age"]
    with pytest.raises(ValueError, match="'age' has no value for '3'"):
        formula_model(formula, None, TABLE.assign(age=TABLE.age.mask(TABLE.index == 3)))


def test_no_text_is_ever_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "open('ran', 'w')"
    for formula in (code, f"I({code})", f"{{{code}}}", "np.save('ran', age)", "age.to_csv('ran')"):
        with pytest.raises(ValueError, match="Unknown function"):
            formula_model(f"~ {formula}", None, TABLE)
    for formula in ("I(age.__class__)", "I(age[0])", "I([age for age in age])", "I(lambda: 0)"):
        with pytest.raises(ValueError, match="Unknown column|may hold only"):
            formula_model(f"~ {formula}", None, TABLE)
    with pytest.raises(ValueError, match="no coefficient"):
        weights(CROSSED, code)

    table = pd.DataFrame({code: TABLE.age, "group": ["a", code] * 12, "log": TABLE.lane})
    model = formula_model(f"~ `{code}` + log(log) + group", f"group{code}", table)
    assert model.names == ("Intercept", code, "log(log)", f"group[T.{code}]")
    assert list(tmp_path.iterdir()) == []
