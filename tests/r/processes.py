"""Fresh interpreters, for what depends on how and whether R starts."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.r.helpers import call_r

_ROOT = Path(__file__).parents[2]


def run(command, *, cwd=None, **environment):
    changed = {name: text for name, text in (os.environ | environment).items() if text is not None}
    done = subprocess.run(
        command, env=changed, cwd=cwd, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def run_python(source, **environment):
    """None takes a variable out of the environment."""
    return run([sys.executable, "-c", textwrap.dedent(source)], cwd=_ROOT, **environment)


def run_rscript(*arguments, cwd=None):
    """With reticulate pointed at this Python."""
    if sys.version_info >= (3, 12) and call_r("function() packageVersion('reticulate') <= '1.28'"):
        pytest.skip("this reticulate is too old to start Python 3.12 or later")
    rscript = os.path.join(os.environ["R_HOME"], "bin", "Rscript")
    return run([rscript, *map(str, arguments)], cwd=cwd, RETICULATE_PYTHON=sys.executable)
