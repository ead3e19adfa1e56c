"""`gene_sets`: which sets of genes changed, allowing for their genes' correlation."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Unpack, get_args

import numpy as np
import pandas as pd

from .._util._checks import as_choice, as_count, some_names
from .._util._from_r import as_python
from .._util._typing import Column, Expression, Floats, Ints
from .._util._warnings import record_warnings, warn
from ..design._gene_sets import Collection, GeneSets, as_collection, shown_names
from ..estimators._tail_area import bh_adjusted
from ..scoring._gene_sets import GeneScores, Kind, leading_genes, score_genes, set_tests
from ..scoring._result import in_stratum
from ..scoring.models._moderated_model import refuse_for_f_tests
from ._containers import is_anndata
from ._plan import prepare
from ._request import GenewiseOptions
from .experiment._prepared import Prepared
from .stored._gene_sets import Ranking, check_destination, store_gene_sets

# Human and mouse symbols share a few names in a thousand, such as C3 and F5.
_LEAST_MATCHED = 0.05

_BY_MODEL = "a set's p-value comes from the linear model's residuals. Leave it out"
_REFUSED = {
    "hidden": (
        "genes that vary together are what a hidden factor is made of, so the adjustment would "
        "take away both a set's change and the evidence of its correlation. Leave it out, and give "
        "any batch that you know of in covariates"
    ),
    "min_effect": "a set is tested for any shift, however small in each gene. Leave it out",
    "clustered": "no test of sets allows for groups that were found in the same values",
    "against": "a set is tested in one comparison at a time. Choose it with reference",
    **dict.fromkeys(("null", "n_permutations", "permutations", "balanced"), _BY_MODEL),
    **dict.fromkeys(("filter_permutations", "s0", "test"), _BY_MODEL),
}
_HARMLESS = {
    "test": ("auto", "moderated", "moderated_f", "welch"),
    "null": ("auto", "parametric"),
    "against": ("rest",),
}


class _Contrast(NamedTuple):
    """`z` follows the stratum's genes, and is NaN where one took no part."""

    name: str
    title: str
    table: pd.DataFrame
    z: Floats


def gene_sets(
    data: Expression,
    groupby: "Column | None" = None,
    *,
    sets: GeneSets,
    kind: Kind = "competitive",
    min_genes: int = 5,
    key_added: str | None = None,
    **genewise_options: Unpack[GenewiseOptions],
) -> pd.DataFrame:
    """Test sets of genes, such as pathways, with an FDR that holds though genes are correlated.

    Args:
        data: samples, or cells with `sample_key`, in any container that `analyze` takes.
        groupby: as in `analyze`.
        sets: the path of a GMT file; a dict from names to lists of genes; or a table with a row
            for each set and gene, in columns such as "source" and "target". A column "weight" gives
            each gene's sign and share. Genes match by name or by `gene_symbols`, whichever fits
            more, and all probes of a symbol count.
        kind: "competitive" asks whether a set moved more than the other genes did, and
            "self_contained" whether it moved at all.
        min_genes: leave out a set that has fewer tested genes than this.
        key_added: also store the result in an AnnData's `uns`, under this key. The plot and the
            report look for "gene_sets".
        **genewise_options: the options of `genewise` that make the values and the model, such as
            `design`, `block`, `sample_key`, `by`, `random` or `weights`. `hidden` is refused.

    Returns:
        A row for each set and contrast, by p-value within the contrast, with the columns

        - `set`, `contrast`, and with `by`, `stratum`;
        - `n_genes`, those tested, and `n_listed`, those that the set names;
        - `direction`: "up" or "down", or "any" for an F test;
        - `pvalue`, and `qvalue` by Benjamini and Hochberg within the contrast;
        - `statistic`, t or F, and `correlation`, the mean between the genes' residuals;
        - `leading_genes`: up to ten that went furthest the set's way, with commas between.

        `attrs["note"]` says how many genes matched and how many sets were left out. The numbers
        are `attrs["n_matched"]` of `["n_listed"]` genes, and by contrast `["n_left_out"]` of
        `["n_sets"]`.

    Notes:
        The competitive test is CAMERA, with each set's own correlation. The self-contained test
        is the limit of ROAST's mean statistic as the rotations grow many. Both look for a shift in
        one direction, and so miss a set whose genes go both ways, unless weights say which way.
        With `random`, or where `analyze` would use Welch's test, a set's variance is the sandwich
        of Bell and McCaffrey (2002), and genes with missing values take no part.

    See Also:
        `fdr.pl.gene_sets`, `fdr.io.read_gmt`

    References:
        Wu D, Smyth GK (2012). Camera: a competitive gene set test accounting for inter-gene
        correlation. Nucleic Acids Res 40:e133.

        Wu D, Lim E, Vaillant F, Asselin-Labat M-L, Visvader JE, Smyth GK (2010). ROAST: rotation
        gene set tests for complex microarray experiments. Bioinformatics 26:2176-2182.

    Examples:
        >>> import pyfdr_bridge as fdr
        >>> granules = ["M27891_at", "M96326_rna1_at", "M27783_s_at", "M19507_at", "M84526_at"]
        >>> table = fdr.gene_sets(fdr.datasets.golub(), "leukemia", sets={"granules": granules})
        >>> table[["set", "contrast", "n_genes", "direction"]]
                set contrast  n_genes direction
        0  granules      AML        5        up
    """
    as_choice(kind, "kind", get_args(Kind))
    min_genes = as_count(min_genes, "min_genes", minimum=2)
    options = {name: as_python(value) for name, value in genewise_options.items()}
    _refuse_options(options)
    if key_added is not None:
        if not is_anndata(data):
            raise TypeError(f"key_added needs an AnnData, not a {type(data).__name__}.")
        check_destination(data, key_added)
    collection = as_collection(sets)
    params = {
        "kind": kind,
        "min_genes": min_genes,
        "alternative": options.get("alternative", "two-sided"),
    }
    with record_warnings() as messages:
        table = _test_strata(prepare(data, groupby, options), collection, params, data)
    table.attrs["warnings"] = list(dict.fromkeys(messages))
    if key_added is not None:
        store_gene_sets(data, key_added, table)
    return table


def _refuse_options(options: Mapping[str, Any]) -> None:
    for name, reason in _REFUSED.items():
        value = options.get(name)
        unset = value is None or (np.isscalar(value) and not value)
        if not (unset or (isinstance(value, str) and value in _HARMLESS.get(name, ()))):
            raise ValueError(f"Gene sets can't be tested with {name}=: {reason}.")


def _test_strata(
    strata: list[Prepared], collection: Collection, params: dict[str, Any], data: Any
) -> pd.DataFrame:
    matches, by_symbol = _match(collection, strata, getattr(data, "var", None))
    found = [
        list(_test_stratum(stratum, collection, columns, params))
        for stratum, columns in zip(strata, matches, strict=True)
    ]
    contrasts = [each for stratum in found for each in stratum]
    n_sets, least = len(collection.names), params["min_genes"]
    needed = f"{least} tested genes" + (
        " inside it and as many outside" if params["kind"] == "competitive" else ""
    )
    if empty := [each.name for each in contrasts if each.table.empty]:
        if len(empty) == len(contrasts):
            raise ValueError(f"No set has {needed}. Lower min_genes, or pass other sets.")
        warn(f"No set has {needed} in {some_names(empty)}, which the table lacks. Lower min_genes.")
    table = pd.concat([each.table for each in contrasts if len(each.table)], ignore_index=True)
    for name in table.columns.intersection(["stratum", "contrast"]):
        table[name] = pd.Categorical(table[name], table[name].unique())

    left_out = {each.name: n_sets - len(each.table) for each in contrasts}
    took_part = [at[~np.isnan(x.z)] for at, each in zip(matches, found, strict=True) for x in each]
    n_matched, n_listed = _count_matched(took_part), len(collection.genes)
    fewest, most = min(left_out.values()), max(left_out.values())
    note = (
        f"{n_matched:,} of the sets' {n_listed:,} genes were tested, matched by "
        f"{'symbol' if by_symbol else 'name'}."
    )
    if most:
        some = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        note += f" Left out: {some} of {n_sets:,} sets, since a set needs {needed}."
    table.attrs = {
        "params": params,
        "note": note,
        "n_matched": n_matched,
        "n_listed": n_listed,
        "n_sets": n_sets,
        "n_left_out": left_out,
        "titles": {each.name: each.title for each in contrasts},
        "ranking": _ranking(found, matches, collection),
    }
    return table


def _count_matched(matches: list[Ints]) -> int:
    return int(np.count_nonzero(np.bincount(np.concatenate(matches) + 1)[1:]))


def _match(collection: Collection, strata: list[Prepared], var: Any) -> tuple[list[Ints], bool]:
    """For each stratum, its genes' places in the collection; and whether by symbol."""
    ways = [[each.genes for each in strata]]
    if strata[0].symbols is not None:
        ways.append([each.symbols for each in strata])
    places = [list(map(collection.columns, names)) for names in ways]
    counts = list(map(_count_matched, places))
    best = int(np.argmax(counts))
    least = _LEAST_MATCHED * min(len(collection.genes), max(len(each.genes) for each in strata))
    if counts[best] < least:
        raise ValueError(
            f"Only {counts[best]:,} of the sets' {len(collection.genes):,} genes are among those "
            f"expressed. The sets name {some_names(collection.genes)}, and the data "
            f"{some_names(list(ways[-1][0]))}. {_cure(collection, ways, var, least)}"
        )
    return places[best], best > 0


def _cure(collection: Collection, ways: list[list[Any]], var: Any, least: float) -> str:
    folded = {name.casefold() for name in collection.genes}
    if any(len(folded & {str(name).casefold() for name in way[0]}) >= least for way in ways):
        return (
            "They differ in case, as human and mouse symbols do. Use the sets of the data's "
            "species, or translate them by orthology."
        )
    for name, column in var.items() if isinstance(var, pd.DataFrame) else ():
        if name != ways[-1][0].name and _count_matched([collection.columns(column)]) >= least:
            return f"The column {name!r} of var has the sets' names: pass gene_symbols={name!r}."
    return "Use sets of the same species and identifiers, or give their names as gene_symbols."


def _subjects(stratum: Prepared) -> Ints | None:
    """The units of a sandwich variance, where one variance for all samples won't do."""
    if stratum.observations.random is not None:
        subjects = pd.factorize(stratum.observations.random)[0]
    elif stratum.unequal_variances:
        subjects = np.arange(len(stratum.values))
    else:
        return None
    if gaps := np.count_nonzero(np.isnan(stratum.values).any(axis=0) & stratum.tested):
        warn(
            f"{gaps:,} genes have missing values, and with repeated subjects or unequal variances "
            "such genes take no part in any set. Leave them out with mask_var."
        )
    return subjects


def _test_stratum(
    stratum: Prepared, collection: Collection, columns: Ints, params: dict[str, Any]
) -> Iterator[_Contrast]:
    model, subjects = stratum.model, _subjects(stratum)
    if any(len(rows) > 1 for rows in model.contrasts.values()):
        if params["alternative"] != "two-sided":
            refuse_for_f_tests("alternative")
        if subjects is not None:
            refuse_for_f_tests("With subjects that were measured repeatedly, a test of gene sets")
    shown = shown_names(stratum.genes, stratum.symbols)
    moderation = {"trend": stratum.trend, "robust": stratum.robust}
    scored = score_genes(stratum.values, model, stratum.weights, subjects=subjects, **moderation)
    design, versus = stratum.design, ""
    if design is not None and design.groups and stratum.observations.variables is None:
        versus = f" vs {'rest' if design.reference is None else design.levels[design.reference]}"
    for contrast, scores in zip(model.contrasts, scored, strict=True):
        tested = stratum.tested & scores.usable
        table = _test_contrast(scores, tested, collection, columns, shown, params)
        table.insert(1, "contrast", contrast)
        if stratum.stratum is not None:
            table.insert(0, "stratum", stratum.stratum)
            contrast = in_stratum(stratum.stratum, contrast)
        z = scores.z[:, 0] if scores.z.shape[1] == 1 else np.linalg.norm(scores.z, axis=1)
        yield _Contrast(contrast, contrast + versus, table, np.where(tested, z, np.nan))


def _test_contrast(
    scores: GeneScores,
    tested: np.ndarray,
    collection: Collection,
    columns: Ints,
    shown: np.ndarray,
    params: dict[str, Any],
) -> pd.DataFrame:
    members = collection.members(np.where(tested, columns, -1))
    sizes = np.diff(members.indptr)
    fewest = np.minimum(sizes, tested.sum() - sizes) if params["kind"] == "competitive" else sizes
    if not (kept := np.flatnonzero(fewest >= params["min_genes"])).size:
        return pd.DataFrame({"set": []})
    members = members if kept.size == sizes.size else members[kept]
    tests = set_tests(scores, members, tested, params["kind"], params["alternative"])
    genes, counts = leading_genes(scores.z, members, tests.shift)
    names, ends = shown[genes].tolist(), np.cumsum(counts).tolist()
    leading = [names[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    signed = tests.shift.shape[1] == 1
    table = pd.DataFrame(
        {
            "set": collection.names[kept],
            "n_genes": sizes[kept].astype(np.int64),
            "n_listed": np.diff(collection.weights.indptr)[kept].astype(np.int64),
            "direction": np.where(tests.shift[:, 0] < 0, "down", "up") if signed else "any",
            "pvalue": tests.pvalues,
            "statistic": tests.statistic,
            "correlation": tests.correlation,
            "leading_genes": list(map(", ".join, map(dict.fromkeys, leading))),
        }
    ).sort_values("pvalue", kind="stable")
    known = table["pvalue"].dropna()
    table.insert(5, "qvalue", pd.Series(bh_adjusted(known.to_numpy()), known.index))
    return table


def _ranking(found: list[list[_Contrast]], matches: list[Ints], sets: Collection) -> Ranking:
    """Each stratum has its own genes, which follow one another."""
    contrasts = [each for stratum in found for each in stratum]
    starts = np.cumsum([0, *map(len, matches)])[:-1]
    weights = sets.weights
    return Ranking.of(
        {
            "contrasts": np.array([each.name for each in contrasts], dtype=object),
            "z": np.concatenate([each.z for each in contrasts], dtype=np.float32),
            "sizes": [each.z.size for each in contrasts],
            "starts": np.repeat(starts, list(map(len, found))),
            "columns": np.concatenate(matches, dtype=np.int32),
            "sets": sets.names,
            "indptr": weights.indptr,
            "indices": weights.indices.astype(np.min_scalar_type(weights.shape[1])),
            "falls": np.flatnonzero(weights.data < 0),
        }
    )
