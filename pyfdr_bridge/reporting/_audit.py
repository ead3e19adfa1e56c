"""The audit's part of the report."""

from functools import partial
from typing import Any, NamedTuple

from ..auditing._result import Audit
from ..pl import _audit
from ._findings import Findings
from ._sections import Image, drawn

# An audit vouches only for the analysis that has the same of each.
_DEFINING = (
    *("test", "null", "groupby", "design", "covariates", "block", "random", "sample_key", "by"),
    *("layer", "use_raw", "min_effect", "size_factors", "fdr_method", "family"),
    *("hidden", "clustered", "against", "min_sample_cells"),
)


class AuditSection(NamedTuple):
    passed: bool
    reason: str
    html: str
    images: list[Image]


def check_audit(audit: Any, findings: Findings) -> None:
    if not isinstance(audit, Audit):
        raise TypeError(f"audit must be what fdr.audit returns, not a {type(audit).__name__}.")
    # A bare result, or a table from a file, doesn't say how its p-values were made.
    known = _DEFINING if "null" in findings.params else findings.params
    for name in filter(_DEFINING.__contains__, known):
        theirs, ours = audit.params.get(name), findings.params.get(name)
        if (theirs or None) != (ours or None):
            raise ValueError(
                f"The audit is of another analysis: its {name} is {theirs!r}, and the result's "
                f"is {ours!r}. Give fdr.audit the same options."
            )


def audit_section(audit: Audit) -> AuditSection:
    panels = ["Realised false discovery rate", "P-values of unchanged genes", "Power"]
    images = drawn(partial(_audit.audit, audit), panels)
    return AuditSection(audit.passed, audit.reason, audit._repr_html_(), images)
