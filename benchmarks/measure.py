"""Timing, peak memory and the report line that every benchmark prints."""

import json
import subprocess
import sys
import time
from collections.abc import Callable

_PEAK = """
import json as _json
_line = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(_json.dumps({"peak_mb": int(_line.split()[1]) / 1024, **globals().get("figures", {})}))
"""


def seconds(call: Callable[[], object], repeats: int = 3, warm: bool = True) -> float:
    """The best wall time of `repeats` calls, after one that isn't counted if `warm`."""
    if warm:
        call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(code: str) -> dict[str, float]:
    """Run code; return `peak_mb` (Linux), `wall` seconds and its own dict `figures`, if any."""
    start = time.perf_counter()
    command = [sys.executable, "-c", code + _PEAK]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {"wall": time.perf_counter() - start, **json.loads(output.splitlines()[-1])}


def compare(what: str, ours: float, theirs: float, at_least: float | None) -> None:
    """Report how many times as fast ours is, from the two times in seconds."""
    detail = f"{ours * 1e3:,.1f} ms against {theirs * 1e3:,.1f} ms"
    report(what, theirs / ours, detail, at_least=at_least)


def report(
    what: str,
    value: float,
    detail: str = "",
    *,
    unit: str = "x",
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Print a row of a Markdown table: what, the measurements, the figure, the target."""
    target = ""
    if at_least is not None:
        target = f"≥ {at_least:g}{unit}: {'met' if value >= at_least else 'MISSED'}"
    elif at_most is not None:
        target = f"≤ {at_most:g}{unit}: {'met' if value <= at_most else 'MISSED'}"
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {detail} | {figure}{unit} | {target} |", flush=True)
