"""The list of commands. Nothing here imports pandas."""

import inspect
from typing import Any

import click

from .._version import __version__
from ..estimators._table import TABLE, estimator
from ._annotate_options import annotate
from ._audit_options import audit
from ._check_clusters import check_clusters
from ._check_samples_options import check_samples
from ._console import plain_console
from ._estimate_options import estimate
from ._gene_sets_options import gene_sets
from ._r_commands import doctor, validate


class _Program(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with plain_console():
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "pyfdr",
    cls=_Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pyfdr")
def main() -> None:
    """How many of my discoveries are false, and which?

    \b
    Exit codes:
      0  done
      1  an audit failed, validate found a mismatch, or doctor a problem
      2  bad input or options
      3  something that is needed is missing: R, an extra, disk space or memory
      4  a fault in pyfdr_bridge
    """


@click.command()
@click.argument("method", required=False, type=click.Choice(list(TABLE)), metavar="[METHOD]")
def methods(method: str | None) -> None:
    """List the estimators, or describe one and its options."""
    if method is None:
        for name in TABLE:
            summary = (inspect.getdoc(estimator(name)) or "").partition("\n")[0]
            click.echo(f"{name:<16}{summary}")
        return
    function = estimator(method)
    click.echo((inspect.getdoc(function) or "").partition("\nExamples:")[0])
    _, *options = inspect.signature(function).parameters.values()
    defaults = " ".join(f"{option.name}={option.default}" for option in options)
    click.echo(f"Defaults, to change with -O: {defaults}" if options else "It has no options.")


@click.command()
def demo() -> None:
    """Analyse the Golub leukaemia data, gene by gene. Needs no R."""
    from ._demo import run

    run()


_ANALYSES = (estimate, annotate, check_samples, check_clusters, gene_sets, audit)
for _command in (*_ANALYSES, validate, methods, demo, doctor):
    main.add_command(_command)
