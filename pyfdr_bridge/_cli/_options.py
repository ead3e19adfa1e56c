"""Options that several commands share."""

import json
from collections.abc import Callable
from typing import Any

import click

from .._util._checks import as_count
from ..estimators._table import TABLE

Decorator = Callable[[Any], Any]

_WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse_value(text: str) -> Any:
    """A number, true, false, none, a list with commas between, JSON, or else the text itself."""
    text = text.strip()
    if text.casefold() in _WORDS:
        return _WORDS[text.casefold()]
    if text.startswith(("[", "{")):
        try:
            return json.loads(text)
        except ValueError as error:
            raise click.BadParameter(f"{text!r} isn't valid JSON: {error}.") from None
    if "," in text:
        items = [item for item in text.split(",") if item.strip()]
        if len(items) == 2 and all(item.isdecimal() for item in items):
            raise click.BadParameter(
                f"{text!r} is ambiguous. Write {'.'.join(items)} for a number, [{text}] for a list."
            )
        return list(map(parse_value, items))
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return text


def pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of an option that is repeated as NAME=VALUE."""
    parsed: dict[str, str] = {}
    for pair in given:
        name, equals, value = pair.partition("=")
        name = name.strip().replace("-", "_")
        if not (name and equals):
            raise click.BadParameter(f"{pair!r} isn't of the form NAME=VALUE.")
        if name in parsed:
            raise click.BadParameter(f"{name} is given twice.")
        parsed[name] = value
    return parsed


def take_tuning(all_options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of `tuning`, and return them as the method's own."""
    given, pi0, seed, jobs = (all_options.pop(name) for name in ("given", "pi0", "seed", "jobs"))
    options = {name: parse_value(text) for name, text in given.items()}
    flags = {"pi0": None if pi0 is None else parse_value(pi0), "rng": seed, "n_jobs": jobs}
    for name, value in flags.items():
        if value is not None and options.setdefault(name, value) != value:
            raise click.UsageError(f"{name} is given twice, once with --option.")
    return options


def _together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def count(name: str, limit: int, help: str) -> Decorator:
    """A number of repetitions, refused above its limit before any file is read."""

    def check(_: click.Context, __: click.Parameter, value: int | None) -> int | None:
        return None if value is None else as_count(value, name, minimum=2, limit=limit)

    return click.option(name, metavar="N", type=int, callback=check, help=help)


column = click.option(
    "-c",
    "--column",
    metavar="COLUMN",
    help="The column of raw p-values, by name or by number from 1. Found if not given.",
)

method = click.option(
    "-m",
    "--method",
    type=click.Choice(list(TABLE), case_sensitive=False),
    default="qvalue",
    show_default=True,
    metavar="METHOD",
    help=f"The estimator: {', '.join(TABLE)}.",
)

alpha = click.option(
    "--alpha",
    type=click.FloatRange(0, 1),
    default=0.05,
    show_default=True,
    help="The q-value at which the summary counts discoveries. The output has every row.",
)

tuning = _together(
    click.option(
        "--pi0",
        metavar="NUMBER|METHOD",
        help="The share of true nulls, or how to estimate it, such as smoother or bootstrap.",
    ),
    click.option(
        "-O",
        "--option",
        "given",
        metavar="NAME=VALUE",
        multiple=True,
        callback=pairs,
        help="An option of the method, as in -O pfdr=true -O lambdas=0.2,0.4,0.6,0.8. "
        "`pyfdr methods METHOD` lists them.",
    ),
    click.option("--seed", type=click.IntRange(min=0), help="Makes a random method repeatable."),
    click.option("-j", "--jobs", type=int, help="Threads. All cores if not given."),
)


WRITING = ("output", "format", "plot", "overwrite", "quiet")


def writing(*formats: str) -> Decorator:
    return _together(
        click.option(
            "-o", "--output", metavar="FILE", default="-", help="Standard output if not given."
        ),
        click.option(
            "-f",
            "--format",
            type=click.Choice((*formats, "qvalue"), case_sensitive=False),
            help="By the output's name if not given. qvalue is the layout of R's write.qvalue.",
        ),
        click.option("--plot", metavar="FILE", help="Draw the result, as PNG, PDF or SVG."),
        click.option("--overwrite", is_flag=True, help="Replace output that is already there."),
        click.option("-q", "--quiet", is_flag=True, help="No summary. Warnings are still shown."),
    )


report = click.option(
    "--report", metavar="FILE", help="Write a report to send to a colleague, as one HTML file."
)

sample_sheet = _together(
    click.option("-s", "--samples", metavar="FILE", help="The sample sheet, matched by name."),
    click.option(
        "--sample-column", metavar="COLUMN", help="Its column of names. Found if not given."
    ),
    click.option(
        "--samples-option",
        metavar="NAME=VALUE",
        multiple=True,
        callback=pairs,
        help="How to read the sample sheet, as in sheet=Design or encoding=cp1251.",
    ),
)

reading = _together(
    click.option(
        "--modality",
        metavar="NAME",
        help="Which of a file's matrices: a modality of h5mu, a feature type of 10x, an assay of "
        "Seurat, or a platform of GEO.",
    ),
    click.option("--sep", metavar="CHAR", help="The separator: a character, tab or space."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: a point or a comma."),
    click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The worksheet of an xlsx file."),
    click.option("--skip-rows", metavar="N", type=int, help="Lines to ignore at the top."),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether the table has a header. This and the five options above are needed only "
        "where the file leaves them open.",
    ),
)


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove the named options, and return those of them that were given."""
    taken = {name: options.pop(name) for name in names}
    return {name: value for name, value in taken.items() if value is not None}
