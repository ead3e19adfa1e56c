"""Puts the report together, and writes it."""

from __future__ import annotations

import platform
from datetime import date
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._util._checks import as_fraction, import_extra
from .._util._warnings import collect_warnings, warn
from .._version import __version__
from ..io._atomic import PathLike, atomically, check_destination
from ..pl._sources import FamilySource, skipped_strata
from ._data import describe, pack_names
from ._findings import Findings, read_findings
from ._methods import write_methods
from ._sections import Checks, run_checks

if TYPE_CHECKING:
    from ..auditing._result import Audit
    from ._audit import AuditSection

_LIBRARIES = {"NumPy": "numpy", "SciPy": "scipy", "pandas": "pandas", "Bokeh": "bokeh"}


def report(
    result: FamilySource,
    path: PathLike,
    *,
    audit: Audit | None = None,
    alpha: float = 0.05,
    level: float = 0.9,
    title: str | None = None,
    effect: ArrayLike | None = None,
    gene_symbols: str | None = None,
    key: str = "fdr",
    overwrite: bool = False,
) -> None:
    """Write one HTML file to send to a colleague, who needs only a browser and no network.

    It says what was tested and why, repeats the analysis's warnings, and counts the discoveries
    of each contrast and cell type. For each it has the p-value histogram with its diagnosis, a
    volcano and an MA plot, and a table to search, sort and download. Genes selected there, in any
    way, get the bound of `posthoc`. It ends with a methods paragraph, references and versions.

    Given an annotated AnnData, it goes back to the data. For samples, it shows `check_samples`, and
    how many discoveries survive BH, hidden factors and the loss of any one sample. For clusters, it
    shows `check_clusters`. It also shows whatever `gene_sets` has stored. That takes a few times
    as long as the analysis did; the table of `results` gives a report without them.

    Args:
        result: an annotated AnnData, the table of `analyze`, or an `FDRResult`. A table that was
            read back from a file has lost the record of its test, and gets no methods paragraph.
        path: the file to write, such as "report.html". It appears whole or not at all.
        audit: what `fdr.audit` found for the same analysis. That of another is refused.
        alpha: the q-value cutoff for a discovery.
        level: the confidence of the post hoc bound.
        title: the heading. By default it names what was compared.
        effect: for an `FDRResult`, each test's effect, without which there is no volcano.
        gene_symbols: a column of `var`, or of the table, to name genes by. By default the one
            given to `annotate` or `analyze`.
        key: for an AnnData, the `key_added` given to `annotate`.
        overwrite: replace the file if it exists.

    Notes:
        The file holds every gene's results, to four digits or more. Its checks name and plot the
        samples, but it holds none of their expression values. It needs the `report` extra.

    See Also:
        `annotate`, `audit`, and `gene_sets` with `key_added`.

    References:
        Blanchard, Neuvial and Roquain (2020). Post hoc confidence bounds on false positives using
            reference families. Ann Stat 48:1281-1303.

    Examples:
        >>> import pathlib, tempfile, pyfdr_bridge as fdr
        >>> golub = fdr.annotate(fdr.datasets.golub(), "leukemia", copy=True)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     fdr.report(golub, path, gene_symbols="description")
        ...     "AML vs ALL" in path.read_text(encoding="utf-8")
        True
    """
    alpha = as_fraction(alpha, "alpha", zero=True)
    level = as_fraction(level, "level", one=False)
    check_report(path, overwrite)
    findings = read_findings(result, key, effect, gene_symbols)
    section = None
    if audit is not None:
        from ._audit import audit_section, check_audit

        check_audit(audit, findings)
        section = audit_section(audit)
    parts: Any = {"audit": section, "checks": run_checks(result, key, findings, alpha)}
    write_report(findings, path, overwrite, alpha=alpha, level=level, title=title, **parts)


def check_report(path: PathLike, overwrite: bool) -> None:
    """Raise whatever is known to stop a report, so that it can be said before long work."""
    if not str(path).lower().endswith((".html", ".htm")):
        raise ValueError(f"A report is a web page, so its name must end in .html, unlike {path}.")
    check_destination(path, overwrite)
    for library in ("bokeh", "jinja2", "matplotlib"):
        import_extra(library, "report")


def write_report(
    findings: Findings,
    path: PathLike,
    overwrite: bool,
    *,
    alpha: float,
    level: float = 0.9,
    title: str | None = None,
    audit: AuditSection | None = None,
    checks: Checks = Checks(),  # noqa: B008
) -> None:
    import jinja2

    from ._plots import empty_plots, library

    names, positions = pack_names(findings)
    with collect_warnings():  # whatever the histograms show is in their diagnoses
        shown = {
            name: describe(contrast, findings, alpha, level) | {"names": positions[name]}
            for name, contrast in findings.contrasts.items()
            if contrast.n_tested
        }
    params, folder = findings.params, files(__package__) / "page"
    style, script, template = (
        (folder / f"report.{ending}").read_text(encoding="utf-8")
        for ending in ("css", "js", "html")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    # Bokeh defines a model where it first appears, so keys must keep their order.
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "allow_nan": False}
    environment.filters["count"] = "{:,}".format
    page = environment.from_string(template).render(
        title=_default_title(findings) if title is None else str(title),
        date=date.today().isoformat(),
        params=params,
        warnings=_warnings(findings),
        cutoff=findings.tested[0].genes.cutoff_text(alpha),
        alpha=alpha,
        rows=_summary_rows(findings, shown),
        untested=[c.genes.title for c in findings.contrasts.values() if not c.n_tested]
        + skipped_strata(params),
        audit=audit,
        checks=checks,
        methods=write_methods(findings, alpha, (each.method for each in checks.sections)),
        level=level,
        versions={"pyfdr_bridge": __version__, "Python": platform.python_version()}
        | {name: version(package) for name, package in _LIBRARIES.items()},
        data={
            "names": names,
            "contrasts": [*shown.values()],
            "markers": params.get("reference") == "rest" and not params.get("design"),
            "plots": empty_plots(),
        },
        library=library(),
        style=style,
        script=script,
    )
    with atomically(path, overwrite) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _default_title(findings: Findings) -> str:
    params, first = findings.params, findings.tested[0].genes.title
    if not params.get("test"):
        return "False discovery rates"
    if len(findings.contrasts) == 1 and first != "all":
        return f"Differential expression: {first}"
    groups = f" by {params['groupby']}" if params["groupby"] else ""
    within = f", within each {params['by']}" if params.get("by") else ""
    return f"Differential expression{groups}{within}"


def _warnings(findings: Findings) -> list[str]:
    messages = np.ravel(findings.params.get("warnings", [])).tolist()
    fallen: dict[str, list[str]] = {}
    for contrast in findings.tested:
        if reason := contrast.estimate.get("fallback"):
            fallen.setdefault(reason, []).append(contrast.genes.title)
    if "warnings" not in findings.params:
        messages += [
            f"The estimator fell back to {reason} ({', '.join(titles)})."
            for reason, titles in fallen.items()
        ]
    cut = any(findings.tests_made(each) > each.n_tested for each in findings.tested)
    if cut and not findings.declares_size:
        messages.append(
            "Some of the genes that were tested are missing from this report, so its counts and "
            "histograms are of the rest alone. The q-values and bounds allow for all the tests. "
            "Make the report before taking a subset of the results."
        )
        warn(messages[-1])
    return messages


def _summary_rows(findings: Findings, shown: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    rows = []
    for name, described in shown.items():
        counts, tested = described["counts"], findings.contrasts[name].n_tested
        found = sum(counts.values()) - counts["other"]
        signed = findings.contrasts[name].genes.falls is not None
        rows.append(described | counts | {"tested": tested, "found": found, "signed": signed})
    return rows
