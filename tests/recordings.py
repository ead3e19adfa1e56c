"""Reads what the scripts in r_reference/ recorded."""

import json
from pathlib import Path


def recording(name):
    return json.loads((Path(__file__).parents[1] / "r_reference" / f"{name}.json").read_text())
