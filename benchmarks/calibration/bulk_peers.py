"""voom's and edgeR's p-values for the planted experiments, from one R process, and kept."""

import hashlib
import subprocess
from pathlib import Path

import numpy as np

from .bulk_designs import experiments

PEERS = ("voom", "edgeR")
_SCRIPT = Path(__file__).with_suffix(".R")


def peer_pvalues(
    designs: list[str], folder: Path, repeats: int, seed: int, cache: Path
) -> dict[str, np.ndarray]:
    """For each design, repeats x peers x genes. R runs only on inputs that `cache` hasn't seen."""
    cache.mkdir(parents=True, exist_ok=True)
    files, new = {}, []
    for design in designs:
        samples = [each.samples() for each in experiments(design, folder, repeats, seed)]
        parts = [np.r_[side, pair, counts.ravel()] for counts, side, pair in samples]
        data = np.concatenate([(repeats, *samples[0][0].shape), *parts]).astype(float).tobytes()
        name = cache / hashlib.sha256(_SCRIPT.read_bytes() + data).hexdigest()[:24]
        files[design] = name.with_suffix(".p")
        if not files[design].exists():
            name.write_bytes(data)
            new.append(name)
    if new:
        subprocess.run(["Rscript", _SCRIPT, *new], check=True)
    for name in new:
        name.unlink()
    return {
        each: np.fromfile(file).reshape(repeats, len(PEERS), -1) for each, file in files.items()
    }
