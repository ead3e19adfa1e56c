"""Rerun the simulation studies: python -m benchmarks.studies [STUDY ...] [--write]."""

import argparse
import importlib
import re
import sys
import time
import warnings
from pathlib import Path

import pyfdr_bridge as fdr

STUDIES = (
    "pounds_cheng",
    "scheid_spang",
    "nguyen",
    "ghosh",
    "error_control",
    "diagnosis",
    "stagewise",
)
PAGES = (Path(__file__).with_name("README.md"), Path(__file__).parents[2] / "docs/simulations.md")


def write_tables(study: str, tables: str) -> None:
    start, end = f"<!-- {study} -->", f"<!-- /{study} -->"
    for page in PAGES:
        if found := re.search(f"{start}.*?{end}", text := page.read_text("utf-8"), re.DOTALL):
            page.write_text(text.replace(found[0], f"{start}\n\n{tables}\n\n{end}"), "utf-8")
            return
    raise ValueError(f"No page has a place for this study: add {start} and {end}.")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--replicates", type=int, help="data sets, instead of each study's own")
    parser.add_argument("--write", action="store_true", help="put the tables in their pages")
    options = parser.parse_args(arguments)
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"unknown study {min(unknown)!r}; choose from {', '.join(STUDIES)}")
    if options.replicates is not None and options.replicates < 2:
        parser.error("a Monte Carlo error needs at least 2 replicates")

    for name in options.studies or STUDIES:
        study = importlib.import_module(f"{__package__}.{name}")
        start = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fdr.FDRWarning)
            tables = "\n\n".join(study.run(options.replicates or study.REPLICATES))
        print(f"## {name}\n\n{tables}\n", flush=True)
        print(f"{name} took {time.process_time() - start:.0f} CPU seconds", file=sys.stderr)
        if options.write:
            write_tables(name, tables)


if __name__ == "__main__":
    main()
