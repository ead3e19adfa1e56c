"""The embedded R: errors, threads, Ctrl-C, and leaving the user's session alone."""

import numpy as np
import pytest

import pyfdr_bridge as fdr
from pyfdr_bridge.r import _session
from tests.r.helpers import call_r, r_object
from tests.r.processes import run_python

pytestmark = pytest.mark.r("qvalue")


def test_errors_and_warnings_arrive_as_pythons(capfd):
    noisy = r_object("function() { message('chatter'); warning('careful'); stop('no good') }")
    with (
        pytest.warns(fdr.FDRWarning, match="R: careful"),
        pytest.raises(fdr.r.RError, match="^no good$"),
    ):
        _session.call(noisy)
    assert capfd.readouterr() == ("", "")
    assert call_r("function() 1 + 1") == 2


@pytest.mark.parametrize("name", ["no.such.package", "", 3, ["a", "b"], object(), 'a"); q("no'])
def test_available_is_false_for_anything_but_a_package(name):
    assert fdr.r.available(name) is False


def test_values_cross_unchanged():
    matrix = np.arange(6, dtype=np.int32).reshape(2, 3)
    text = ['"); stop("', "é漢", "NA", None]
    back = call_r("function(x, s) list(x = x, type = typeof(x), row = x[1, ], s = s)", matrix, text)
    assert back["type"] == "double" and back["s"].tolist() == text
    np.testing.assert_array_equal(back["x"], matrix)
    np.testing.assert_array_equal(back["row"], [0, 1, 2])
    np.testing.assert_array_equal(call_r("function() c(1L, NA)"), [1, np.nan])


def test_worker_threads_start_and_share_r_and_child_processes_keep_their_libraries():
    source = """
        import signal, subprocess, sys
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np
        import pyfdr_bridge as fdr

        def work(seed):
            p = np.random.default_rng(seed).random(300) ** 2
            try:
                fdr.r.qvalue(p / 2)
            except fdr.r.RError:
                return fdr.r.qvalue(p, pi0=0.5).qvalues - 0.5 * fdr.bh(p).qvalues

        report = "import os, sys; print(os.environ.get('LD_LIBRARY_PATH'), sys.version)"
        before = subprocess.check_output([sys.executable, "-c", report])
        with ThreadPoolExecutor(6) as pool:
            assert np.abs(list(pool.map(work, range(60)))).max() < 1e-12
        assert subprocess.check_output([sys.executable, "-c", report]) == before
        assert np.abs(work(0)).max() < 1e-12
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            print("interrupted")
    """
    done = run_python(source, LD_LIBRARY_PATH=None)
    assert (done.stdout, done.stderr) == ("interrupted\n", "")


@pytest.mark.parametrize("mode", ["ANY", "ABI"])
def test_ctrl_c_stops_r_and_the_users_handler_stays(mode):
    source = """
        import signal
        from pyfdr_bridge.r import _session
        from tests.r.helpers import call_r, r_object

        def handler(*_):
            raise KeyboardInterrupt("mine")

        signal.signal(signal.SIGINT, handler)
        long = r_object("function() { tools::pskill(Sys.getpid(), 2); for (i in 1:5e7) sqrt(1:9) }")
        for _ in range(3):
            try:
                _session.call(long)
            except KeyboardInterrupt as interrupt:
                print(interrupt, signal.getsignal(signal.SIGINT) is handler)
        print(call_r("function() sum(sqrt(rep(1, 1e6)))"))
    """
    done = run_python(source, RPY2_CFFI_MODE=mode)
    assert (done.stdout, done.stderr) == ("mine True\n" * 3 + "1000000.0\n", "")


def test_rpy2_gets_the_functions_that_this_r_lacks_and_no_others():
    done = run_python("""
        from pyfdr_bridge._older_r import supplied
        import rpy2.rinterface_lib as library
        from rpy2.robjects import r

        r("delayedAssign('late', 1 + 1); f <- local({ own <- 3; function(a, b) a - b })")
        f = r["f"]
        assert r["late"][0] == 2 and f(b=1, a=5)[0] == 4
        assert f.closureenv["own"][0] == 3 and "late" in list(f.closureenv.enclos.keys())
        uses_them = getattr(library, "__version_vector__", ()) >= (3, 6, 6)
        print(bool(supplied()) == (uses_them and r("getRversion() < '4.5'")[0]))
    """)
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_the_users_session_is_neither_changed_nor_heeded():
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri, pandas2ri

    p = fdr.datasets.hedenfalk()[:400]
    expected = fdr.r.qvalue(p)
    twilight = fdr.r.available("twilight")
    state = "deparse(list(.Random.seed, options(), search(), ls(all.names = TRUE)))"
    robjects.r("set.seed(1); unclass <- do.call <- function(...) stop('masked')")
    try:
        before = tuple(robjects.r(state))
        with (robjects.default_converter + numpy2ri.converter + pandas2ri.converter).context():
            rules = robjects.conversion.get_conversion()
            np.testing.assert_array_equal(fdr.r.qvalue(p).lfdr, expected.lfdr)
            if twilight:
                fdr.r.twilight(p, penalty=0.01, n_resamples=2)
                fdr.r.twilight_pval(fdr.datasets.golub()[:, :50], "leukemia", n_permutations=20)
            assert robjects.conversion.get_conversion() is rules
        assert tuple(robjects.r(state)) == before
    finally:
        robjects.r("rm(unclass, do.call, .Random.seed)")
    call_r("function() { library(splines); runif(1) }")
    assert not robjects.r("exists('.Random.seed') || 'package:splines' %in% search()")[0]
