"""Where a command's result goes: the file, the plot and the summary."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from .._util._checks import as_choice, import_extra
from .._util._warnings import warn
from ..io._atomic import atomically, check_destination, exclusively
from ..io.tables._write import output_format
from ._console import say

_PLOT_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
_MAX_SHOWN = 12


class Family(NamedTuple):
    """A line of the summary."""

    name: str
    n_tests: int
    pi0: float
    discoveries: int
    note: str = ""


def same_file(first: str | None, second: str | None) -> bool:
    if first is None or second is None or "-" in (first, second):
        return False
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def make_way(names: list[str], ours: list[str]) -> None:
    """Rename the input's columns that are named like the result's, which keep their names."""
    for j, name in enumerate(names):
        if name in ours:
            choices = (f"{name}_input" + (f"_{n}" if n > 1 else "") for n in count(1))
            names[j] = next(choice for choice in choices if choice not in (*names, *ours))
            warn(f"The input's own column {name!r} is kept as {names[j]!r}.")


@dataclass(frozen=True)
class Output:
    output: str = "-"
    format: str | None = None
    plot: str | None = None
    report: str | None = None
    overwrite: bool = False
    quiet: bool = False

    def check(self, formats: Sequence[str], protected: Sequence[str | None]) -> str:
        """The format. Called before any work; `protected` files are never replaced."""
        format = output_format(self.output, self.format, formats)
        for path in protected:
            if any(same_file(path, each) for each in (self.output, self.plot, self.report)):
                raise ValueError(
                    f"{path} is an input, and the output wouldn't hold all that it does. "
                    "Choose another name."
                )
        if self.output != "-":
            check_destination(self.output, self.overwrite, folder=format == "zarr")
        if self.plot is not None:
            if same_file(self.plot, self.output):
                raise ValueError("--plot and --output name the same file. Give each its own.")
            as_choice(Path(self.plot).suffix[1:].lower(), "plot format", _PLOT_FORMATS)
            import_extra("matplotlib", "plot").use("Agg")
            check_destination(self.plot, self.overwrite)
        if self.report is not None:
            from ..reporting._report import check_report

            if same_file(self.report, self.output) or same_file(self.report, self.plot):
                raise ValueError("--report names the file of another output. Give each its own.")
            check_report(self.report, self.overwrite)
        return format

    def turn(self, in_place: bool) -> AbstractContextManager[None]:
        """Two commands that change one file take turns, so that both results are kept."""
        waiting = partial(say, f"Waiting for another pyfdr, which is changing {self.output}.")
        return exclusively(self.output, waiting) if in_place else nullcontext()

    def summarise(self, heading: str, families: Sequence[Family], alpha: float) -> None:
        if self.quiet:
            return
        say(heading)
        for name, n_tests, pi0, discoveries, note in families[:_MAX_SHOWN]:
            say(
                f"  {name}{': ' * bool(name)}{n_tests:,} tests, pi0 = {pi0:.5g}{note}, "
                f"{discoveries:,} at q <= {alpha:g}"
            )
        if rest := families[_MAX_SHOWN:]:
            found = sum(family.discoveries for family in rest)
            say(f"  {len(rest):,} more: {found:,} at q <= {alpha:g}")

    def draw(self, panels: Mapping[str, Callable[..., Any]]) -> None:
        """A panel for each of the first few families. Each function takes `ax`."""
        if self.plot is None:
            return
        from matplotlib.figure import Figure

        names = list(panels)[:_MAX_SHOWN]
        columns = min(len(names), 3)
        rows = -(-len(names) // columns)
        figure = Figure(figsize=(6 * columns, 4.2 * rows), layout="constrained")
        for number, name in enumerate(names, 1):
            ax = figure.add_subplot(rows, columns, number)
            panels[name](ax=ax)
            if len(panels) > 1:
                ax.set_title(name, parse_math=False)
        if len(names) < len(panels):
            figure.suptitle(f"The first {len(names)} of {len(panels):,}")
        self.save(figure)

    def save(self, figure: Any) -> None:
        with atomically(str(self.plot), self.overwrite) as draft:
            figure.savefig(draft, format=Path(str(self.plot)).suffix[1:].lower(), dpi=150)
