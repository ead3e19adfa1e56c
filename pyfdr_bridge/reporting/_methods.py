"""The methods paragraph: what was done, in words for a paper, with its references."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..pl._table import rate_name
from ._findings import Contrast, Findings
from ._references import REFERENCES
from ._testing import question, testing_sentences, the_test
from ._wording import Params, quoted, span

ESTIMATOR_NAMES = {
    "bh": "the Benjamini-Hochberg procedure (Benjamini and Hochberg 1995)",
    "by": "the Benjamini-Yekutieli procedure (Benjamini and Yekutieli 2001)",
    "qvalue": "q-values (Storey and Tibshirani 2003)",
    "twilight": "the successive exclusion procedure, as in twilight (Scheid and Spang 2005)",
    "sep": "the successive exclusion procedure (Scheid and Spang 2004)",
    "splosh": "the spacings LOESS histogram (SPLOSH; Pounds and Cheng 2004)",
    "bum": "a beta-uniform mixture (Pounds and Morris 2003)",
    "beta_mixture": "a mixture of a uniform and beta distributions (Allison et al. 2002)",
    "spade": "q-values, with shrunken p-values beside them (SPADE; Ghosh 2006)",
    "lbe": "the location-based estimator (Dalmasso et al. 2005)",
    "robust": "the robust estimator of the false discovery rate (Pounds and Cheng 2006)",
    "cheng_spline": "a spline fit to the distribution of the p-values (Cheng et al. 2004)",
    "eba": "an empirical Bayes analysis (Efron et al. 2001)",
    "genemix": "a Bayesian mixture model (Liao et al. 2004)",
    "empirical_null": "false discovery rates under an empirical null (Efron 2004)",
    "datta": "empirical Bayes screening (Datta and Datta 2005)",
    "holm": "Holm's procedure (Holm 1979)",
    "bonferroni": "the Bonferroni correction (Dunn 1961)",
    "dirichlet": "a Dirichlet process mixture (after Do et al. 2005)",
    "ihw": "independent hypothesis weighting (Ignatiadis et al. 2016)",
    "ash": "adaptive shrinkage of the effects (Stephens 2017)",
}
_PI0_NAMES = {
    "bootstrap": "at the λ of least estimated error (Storey et al. 2004)",
    "fixed": "at a fixed λ (Storey 2002)",
    "weighted_spline": "by a weighted spline (Nguyen 2005)",
}
_POSTHOC_CITATIONS = "Goeman and Solari 2011; Blanchard et al. 2020"  # the page cites them
_UNRECORDED = (
    "This table doesn't record how it was made, as happens when it is read back from a file. "
    "For a methods paragraph, make the report from the AnnData, or straight from fdr.analyze."
)


class Methods(NamedTuple):
    question: str  # what was tested, and why in that way
    meaning: str  # of a discovery
    text: str
    references: list[str]


def write_methods(findings: Findings, alpha: float, further: Iterable[str]) -> Methods:
    params, text = findings.params, _UNRECORDED
    contrasts = [*dict.fromkeys(_without_stratum(name, params) for name in findings.contrasts)]
    asked = question(params, contrasts)
    if "fdr_method" in params:
        text = " ".join(
            [
                asked,
                *testing_sentences(params, contrasts),
                *_estimator_sentences(findings),
                _calls_sentence(findings, alpha),
                *filter(None, dict.fromkeys(further)),
                f"The analysis was made with pyfdr_bridge {findings.version}.",
            ]
        ).strip()
    cited = [full for short, full in REFERENCES.items() if short in text + _POSTHOC_CITATIONS]
    given = "The p-values were computed elsewhere." if params else _UNRECORDED
    if "null" in params:
        asked += " " + (params.get("chosen") or " ".join(the_test(params, contrasts)))
    return Methods(asked or given, _meaning(findings, alpha), text, cited)


def _without_stratum(name: str, params: Params) -> str:
    return name.partition(": ")[2] if "by" in params else name


def _estimator_sentences(findings: Findings) -> Iterator[str]:
    params, tested = findings.params, findings.tested
    method, several = params["fdr_method"], len(tested) > 1
    if params.get("family") == "stagewise":
        yield (
            "Testing was stagewise (Van den Berge et al. 2017): genes were screened over all "
            f"contrasts by {ESTIMATOR_NAMES['bh']}, and the contrasts of those that passed were "
            f"confirmed by {ESTIMATOR_NAMES['holm']}."
        )
        return
    sizes = span([each.family_size or each.n_tested for each in tested])
    family = f"over {sizes} tests"
    if several and params.get("family") == "pooled":
        family = f"over all contrasts together ({sizes} tests)"
    elif several:
        family = f"within each contrast ({sizes} tests)"
    name = ESTIMATOR_NAMES.get(method, f"the method {quoted(method)}")
    fitted = [each for each in tested if "fallback" not in each.estimate]
    if not fitted:
        yield (
            f"Multiple testing {family} was addressed with {ESTIMATOR_NAMES['bh']}, since the "
            f"p-values did not support {name}."
        )
        return
    estimate = fitted[0].estimate
    yield f"Multiple testing {family} was addressed with {name}{_options(params, estimate)}."
    if any(each.estimate.get("discrete") for each in fitted):
        yield "These took account of the discreteness of the p-values (after Heyse 2011)."
    if findings.has_pi0:
        yield _pi0_sentence(params, fitted)
    if fallen := [each.genes.title for each in tested if "fallback" in each.estimate]:
        plain = ESTIMATOR_NAMES["bh"]
        yield f"In {quoted(fallen)} the p-values did not support this, and {plain} was used."


def _options(params: Params, estimate: Params) -> str:
    method, covariate = params["fdr_method"], estimate.get("covariate")
    if method == "ihw" and isinstance(covariate, str):
        return f", with {quoted(covariate)} as the covariate"
    if method == "ihw" and covariate is None and "null" in params:
        return ", with mean expression as the covariate"
    if method == "ash" and estimate.get("min_effect"):
        return f", counting effects within ±{estimate['min_effect']:g} as null"
    positive = ", for the positive false discovery rate" * bool(estimate.get("pfdr"))
    return positive + ", taking the list as truncated" * bool(estimate.get("truncated"))


def _pi0_sentence(params: Params, fitted: list[Contrast]) -> str:
    ways = {each.estimate.get("pi0_method", each.estimate.get("pi0")) for each in fitted}
    how, shares = ways.pop() if len(ways) == 1 else None, [each.pi0 for each in fitted]
    share, value = "The share of true null hypotheses, pi0, was", span(shares, ".2f")
    unestimated = params.get("min_effect") and set(shares) == {1}
    if how == "given" or isinstance(how, int | float) or unestimated:
        return f"{share} set to {value}."
    if how in ESTIMATOR_NAMES:
        return f"{share} estimated as {value} by {ESTIMATOR_NAMES[how]}."
    return f"{share} estimated as {value}{f' {_PI0_NAMES[how]}' if how in _PI0_NAMES else ''}."


def _calls_sentence(findings: Findings, alpha: float) -> str:
    rate = {"lfsr": "a local false sign rate", "adjusted p-value": "an adjusted p-value"}.get(
        rate_name(findings.params["fdr_method"]), "a q-value"
    )
    return f"Genes with {rate} of at most {alpha:g} were called significant."


def _meaning(findings: Findings, alpha: float) -> str:
    share, method = f"{100 * alpha:g}%", findings.params.get("fdr_method")
    if method in ("holm", "bonferroni"):
        return f"The chance of even one false discovery in a family of tests is at most {share}."
    if method == "ash":
        return (
            f"Each has an estimated chance of at most {share} of being null or of the wrong sign."
        )
    if findings.params.get("family") == "stagewise":
        return (
            f"Of the genes with a discovery in any contrast, at most {share} are expected to have "
            "a false one."
        )
    pooled = findings.params.get("family") == "pooled" and len(findings.tested) > 1
    whose = "all contrasts together" if pooled else "each contrast"
    lists = f"the discoveries of {whose}" if len(findings.tested) > 1 else "the discoveries"
    return f"Up to about {share} of {lists} are expected to be false."
