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
        with pytest.raises(ValueError, match="Unknown column|may hold only|can't be read"):
            formula_model(f"~ {formula}", None, TABLE)
    with pytest.raises(ValueError, match="no coefficient"):
        weights(CROSSED, code)

    table = pd.DataFrame({code: TABLE.age, "group": ["a", code] * 12, "log": TABLE.lane})
    model = formula_model(f"~ `{code}` + log(log) + group", f"group{code}", table)
    assert model.names == ("Intercept", code, "log(log)", f"group[T.{code}]")
    assert list(tmp_path.iterdir()) == []


R_MATRIX = """function(formulas, table) lapply(formulas, function(formula)
  model.matrix(as.formula(formula), data.frame(table, stringsAsFactors = TRUE)))"""


@pytest.mark.r
def test_weights_mean_what_they_do_in_r_or_are_refused():
    rng = np.random.default_rng(0)
    table = {name: rng.choice(list("abc"), 300) for name in "ghk"} | {"x": rng.normal(size=300)}
    formulas = ["~ g + h:g:x", "~ h:g + g + h", "~ log(x^2):h + g + g:h + h", "~ (k + g)*(h + x)"]
    for _ in range(20):
        chosen = [rng.permutation(list("ghkx"))[: rng.integers(1, 4)] for _ in range(3)]
        terms = [rng.choice(list(":*/")).join(each) for each in chosen[: rng.integers(1, 4)]]
        formulas.append(rng.choice(["~ ", "~ 0 + "]) + " + ".join(terms))
    compared = 0
    for formula in formulas:
        (theirs,) = call_r(R_MATRIX, formula, table)
        ours = formula_model(formula, None, pd.DataFrame(table)).matrix
        if ours.shape == theirs.shape:  # otherwise a vector of weights has the wrong length
            assert_allclose(ours, theirs, err_msg=formula)
            compared += 1
    assert compared > 12


def estimate(model, values, name):
    return model.contrasts[name] @ np.linalg.lstsq(model.matrix, values)[0]


STRATA = pd.DataFrame({"g": ["ctl", "drug"] * 12, "h": np.repeat(["x", "y", "z"], 8)})


@pytest.mark.parametrize("start", ["~ ", "~ 0 + "])
def test_a_stratum_tests_the_contrasts_that_it_can_and_no_others(start):
    rows = (STRATA.h != "x").to_numpy()
    values = np.random.default_rng(0).normal(size=24)
    means = pd.Series(values).groupby([STRATA.h, STRATA.g]).mean()
    asked = {"in x": "drug - ctl", "in z": "drug - ctl + drug:z"}
    with pytest.warns(fdr.FDRWarning, match="'in x' can't be estimated.*no observation of 'x'"):
        model = formula_model(start + "g * h", asked, STRATA, rows=rows)
    assert list(model.contrasts) == ["in z"]
    assert model.matrix.shape == (16, 4) and np.linalg.matrix_rank(model.matrix) == 4
    assert_allclose(estimate(model, values[rows], "in z"), means["z", "drug"] - means["z", "ctl"])
    with pytest.raises(ValueError, match="no observation of 'x', the reference level of h"):
        formula_model(start + "g * h", "drug - ctl", STRATA, rows=rows)
    additive = formula_model(start + "h + g", "drug", STRATA, rows=rows)
    alone = formula_model(start + "h + g", "drug", STRATA[rows])
    assert_allclose(*(estimate(each, values[rows], "drug") for each in (additive, alone)))


@pytest.mark.parametrize(
    "formula, absent, name",
    [("~ h", "z", "h[T.y]"), ("~ h", "x", "h[T.z] - h[T.y]"), ("~ 0 + h", "x", "h[z] - h[y]")],
)
def test_an_f_test_that_comes_down_to_two_levels_is_named_for_them(formula, absent, name):
    rows = (STRATA.h != absent).to_numpy()
    with pytest.warns(fdr.FDRWarning, match="'h' comes down to"):
        model = formula_model(formula, "h", STRATA, rows=rows)
    assert_allclose(estimate(model, np.repeat([2.0, 5.0], 8), name), 3)


def test_an_f_test_in_a_stratum_is_that_of_the_levels_present():
    rows = (TABLE.lane != 1).to_numpy()
    with pytest.warns(fdr.FDRWarning, match="2 degrees of freedom only"):
        model = formula_model("~ ns(age, 2) + factor(lane)", None, TABLE, rows=rows)
    alone = formula_model("~ ns(age, 2) + factor(lane)", None, TABLE[rows])
    nulls = [x.matrix @ linalg.null_space(x.contrasts["factor(lane)"]) for x in (model, alone)]
    assert nulls[0].shape == nulls[1].shape and linalg.subspace_angles(*nulls).max() < 1e-7


def test_subjects_nested_in_groups_of_unequal_size():
    table = pd.DataFrame(
        {"group": np.repeat(list("aaabbbb"), 2), "n": np.repeat(list("1231234"), 2)}
    ).assign(time=["t0", "t1"] * 7)
    values = np.random.default_rng(0).normal(size=14)
    changes = values[1::2] - values[::2]
    model = formula_model("~ group + group:n + group:time", {"x": "b:t1 - a:t1"}, table)
    assert model.matrix.shape == (14, 9)
    assert_allclose(estimate(model, values, "x"), changes[3:].mean() - changes[:3].mean())
    with pytest.raises(ValueError, match=r"'group\[a\]:n\[T.4\]' are zero"):
        formula_model("~ group + group:n + group:time", "a:4", table)
    with pytest.raises(ValueError, match=r"confounded: 'group\[T.b\]' follows from 'id"):
        formula_model("~ id + time + group", None, table.assign(id=table.group + table.n))


@pytest.mark.parametrize("start", ["~ ", "~ 0 + "])
@pytest.mark.parametrize(
    "levels", [[0, 2, 10], ["0", "+1", "-1"], ["a", "reg", "T.reg"], ["/", "g", " b"]]
)
def test_any_level_can_be_named(start, levels):
    table = pd.DataFrame({"g": pd.Categorical(levels * 2, categories=levels)})
    values = np.array([1.0, 10, 100] * 2)
    for i, j in [(1, 0), (2, 0), (0, 2), (2, 1)]:
        for contrast in (["g", levels[i], levels[j]], f"`{levels[i]}` - `{levels[j]}`"):
            model = formula_model(start + "g", {"x": contrast}, table)
            assert_allclose(estimate(model, values, "x"), values[i] - values[j])
    with pytest.raises(ValueError, match="Unknown level of g '7'"):
        formula_model(start + "g", ["g", 7, levels[0]], table)


@pytest.mark.parametrize("name", ["class", "batch.1", "`group`", "`day 2`", "`1`", "`a'(^`", "_0_"])
def test_any_column_can_be_named(name):
    table = pd.DataFrame({name.strip("`"): ["a)", "group2", "c"] * 2})
    model = formula_model(f"~ relevel({name}, ref='group2')", "`a)`", table)
    assert_array_equal(model.matrix[:3], [[1, 1, 0], [1, 0, 0], [1, 0, 1]])
    assert formula_model(f"~ {name}", None, table).names[1] == f"{table.columns[0]}[T.c]"


def test_columns_whose_names_hold_each_other():
    table = pd.DataFrame({"day 2": [1.0, 2, 4], "day 20": [5.0, 3, 9]})
    model = formula_model("~ I(`day 20` - `day 2` * 1e-0)", None, table)
    assert model.names[1] == "I(`day 20` - `day 2` * 1.0)"
    assert_array_equal(model.matrix[:, 1], [4, 1, 5])


def test_as_numeric_is_rs_or_is_refused():
    table = pd.DataFrame({"text": ["0", "10", "5"], "flag": [True, False, True]})
    table["dose"] = table.text.astype("category")
    for code, expected in [
        ("as.numeric(text)", [0, 10, 5]),
        ("as.numeric(as.character(dose))", [0, 10, 5]),
        ("as.numeric(flag)", [1, 0, 1]),
    ]:
        assert_array_equal(formula_model(f"~ {code}", None, table).matrix[:, 1], expected)
    for code in ("dose", "factor(text)"):
        with pytest.raises(ValueError, match=r"positions.*as.numeric\(as.character"):
            formula_model(f"~ as.numeric({code})", None, table)


@pytest.mark.parametrize(
    "formula, message",
    [
        ("~ id + g", "30,001 coefficients, 29,999 of them for 'id'"),
        ("~ id * id2", "for 'id:id2'"),
        ("~ a * b", "10,000 coefficients"),
        ("~ (x + g + b)^20", "multiplies out"),
        ("~ " + "*".join(f"I(x^{n})" for n in range(30)), "multiplies out"),
    ],
)
def test_a_huge_design_is_refused_before_it_is_built(formula, message):
    n = np.arange(30_000)
    factors = {"id": n, "id2": n // 2, "a": n % 100, "b": n // 300, "g": n % 2}
    with pytest.raises(ValueError, match=message):
        formula_model(formula, None, pd.DataFrame(factors).astype(str).assign(x=n))
