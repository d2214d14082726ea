"""Programs that embed fastpi. `python -m tests.embedding.hosts NAME` runs one.

fastpi is imported inside the functions, since when that happens is part of what they try.
"""

import functools
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

X1, X0 = np.linspace(-3, 3, 7), np.linspace(-2, 1, 40)
METHODS = ["spectral", "eikonal", "quadrature"]
# Of these, only the closed form runs on Numba's threads.
ROUTES = [*METHODS, "closed form"]


def barrier(x):
    return 1 / np.cosh(x) ** 2


def solve(method, threads=None, V=barrier):
    import fastpi

    if method == "closed form":
        return fastpi.exact.rosen_morse(X1, X0[0], 2.0)
    x0 = X0 if method == "spectral" else X0[:2]
    return fastpi.propagator(V, X1, x0, 2.0, 16, method=method, threads=threads).values


def agree(found):
    assert found
    expected = [solve(method, 1) for method in ROUTES]
    for index, values in enumerate(found):
        np.testing.assert_allclose(values, expected[index % len(ROUTES)], rtol=0, atol=1e-9)


def in_workers(start):
    with multiprocessing.get_context(start).Pool(2) as pool:
        return pool.map(solve, ROUTES)


@numba.njit(parallel=True, nogil=True, cache=True)
def own_kernel(count):
    total = 0.0
    for i in numba.prange(count):
        total += np.sin(i)
    return total


def beside(background, foreground):
    """Run `foreground` while another thread calls `background` over and over."""
    done = threading.Event()

    def repeat():
        while not done.is_set():
            background()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(repeat)
        try:
            return foreground()
        finally:
            done.set()
            running.result()


def threads_and_workers():
    with ThreadPoolExecutor(4) as pool:
        agree(list(pool.map(solve, ROUTES * 4)))
    agree([solve(method) for method in ROUTES])
    assert numba.threading_layer() == os.environ["NUMBA_THREADING_LAYER"]
    agree(in_workers("fork"))
    agree(in_workers("spawn"))
    agree(beside(lambda: own_kernel(10**6), lambda: [solve(method) for method in ROUTES * 3]))
    for _ in range(2):
        agree(beside(lambda: [solve(method) for method in ROUTES], lambda: in_workers("fork")))


def import_after_fork():
    own_kernel(100)
    assert "fastpi" not in sys.modules
    if child := os.fork():
        assert os.waitpid(child, 0)[1] == 0
    else:
        agree([solve(method) for method in ROUTES])


def fork_while_locks_are_held():
    from numba.core.compiler_lock import global_compiler_lock

    import fastpi._quantities.propagator  # noqa: F401
    from fastpi._model.frame import AxisFrame

    properties = [p for p in vars(AxisFrame).values() if isinstance(p, functools.cached_property)]
    locks = [item.lock for item in properties if hasattr(item, "lock")]
    held, forked = threading.Event(), threading.Event()

    def hold():
        for lock in locks:
            lock.acquire()
        with global_compiler_lock:
            held.set()
            time.sleep(0.3)
        forked.wait()
        for lock in locks:
            lock.release()

    threading.Thread(target=hold).start()
    held.wait()
    found = in_workers("fork")
    forked.set()
    agree(found)


def thread_limits():
    def callers(method, threads):
        seen = set()

        def V(x, t):
            seen.add(threading.get_ident())
            return barrier(x) * (1 + 0.1 * t)

        import fastpi

        x0 = np.linspace(-2, 1, 400 if method == "spectral" else 2)
        fastpi.propagator(V, X1, x0, 2.0, 16, method=method, threads=threads)
        return seen - {threading.get_ident()}

    assert not any(callers(method, 1) for method in METHODS)
    assert "numba.np.ufunc.omppool" not in sys.modules
    assert "numba.np.ufunc.workqueue" not in sys.modules
    assert callers("spectral", 2)

    from fastpi._support.threads import run_parallel, thread_count

    def probe():
        return numba.get_num_threads()

    probe.serial = lambda: 1
    assert [run_parallel(probe, threads) for threads in (1, 2, 3, 99)] == [1, 2, 3, 4]
    numba.set_num_threads(3)
    assert (thread_count(None), run_parallel(probe, 2), numba.get_num_threads()) == (3, 2, 3)


def options(module):
    return {name: repr(value) for name, value in vars(module).items() if name.isupper()}


def settings():
    return {
        "errors": (np.geterr(), np.geterrcall()),
        "printing": np.get_printoptions(),
        "random": repr(np.random.get_state()),  # noqa: NPY002
        "numba": options(numba.config),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "threads": threading.active_count(),
        "environment": dict(os.environ),
        "Ctrl-C": signal.getsignal(signal.SIGINT),
    }


def strict_host():
    # These add warning filters of their own when anyone imports them.
    import scipy.interpolate
    import scipy.special  # noqa: F401

    np.seterr(all="raise")
    warnings.simplefilter("error")
    os.environ.pop("KMP_DUPLICATE_LIB_OK", None)  # The test runner may have passed it on.
    before = settings()
    import fastpi
    from tests.embedding.calls import CALLS

    for name in fastpi.__all__:
        getattr(fastpi, name)
    for call in CALLS.values():
        call(np.array([-1.0, 0.0, 2.0]), 1.0)
    for method in METHODS:
        solve(method, V="exp(-x^2)")
    fastpi.propagator("exp(-x^2-y^2-x*y)", [[0, 1]], [1, 0], 1.0, 4, tol=1e-4)
    fastpi.potentials.Gaussians(1.0, 0.0, 0.1)(np.array([0.0, 50.0]))
    fastpi.Gaussian(0.0, 0.1)(np.array([0.0, 50.0]))
    after = settings()
    assert after == before, [
        (before[key], after[key]) for key in after if after[key] != before[key]
    ]
    optional = {"matplotlib", "xarray", "dask", "distributed", "zarr", "h5py", "h5netcdf", "sympy"}
    assert not optional & set(sys.modules), optional & set(sys.modules)


def own_transforms():
    solve("spectral")
    import pyfftw

    assert pyfftw.pyfftw.FFTW is pyfftw.FFTW
    pyfftw.config.NUM_THREADS, pyfftw.config.PLANNER_EFFORT = 2, "FFTW_MEASURE"
    before = options(pyfftw.config)
    np.testing.assert_allclose(pyfftw.interfaces.numpy_fft.fft(X0), np.fft.fft(X0), atol=1e-13)
    solve("spectral", V="exp(-x^2)")
    assert options(pyfftw.config) == before
    assert not pyfftw.interfaces.cache.is_enabled()


def planning_beside_the_host():
    import pyfftw

    import fastpi
    from fastpi._support import fft

    def tune():
        found = fastpi.Plan(barrier, X1, -1.0, 2.0, 4, tune=True).execute().values
        for length in range(2, 1200, 2):
            fft.Plans(length, tuned=length < 24)
        return found

    def use_pyfftw():
        line = pyfftw.empty_aligned(next(lengths), complex)
        pyfftw.FFTW(line, line, planning_timelimit=0.002)
        pyfftw.import_wisdom(pyfftw.export_wisdom())
        pyfftw.forget_wisdom()

    lengths = itertools.cycle(range(100, 400))
    expected = fastpi.propagator(barrier, X1, -1.0, 2.0, 4).values
    np.testing.assert_allclose(beside(use_pyfftw, tune), expected, rtol=0, atol=1e-12)


def separate_planners():
    from fastpi._support import fft, fftw

    assert fftw.library()
    import pyfftw

    before = pyfftw.export_wisdom()
    fft.Plans(48, tuned=True)
    assert pyfftw.export_wisdom() == before


def separate_planners_beside_global_symbols():
    sys.setdlopenflags(os.RTLD_NOW | os.RTLD_GLOBAL)
    import pyfftw  # noqa: F401

    separate_planners()


def separate_planners_from_a_file():
    vars(os).pop("memfd_create", None)
    separate_planners()


def long_runs():
    """For each, a call that takes far longer than any test waits, and a short one like it."""
    import fastpi

    def run(V, x1, x0, method="auto", tol=1e-8):
        options = {"method": method, "tol": tol, "max_work": 1e16}
        return lambda N: fastpi.propagator(V, x1, x0, 2.0, N, **options).values

    return {
        "one start": (run(barrier, X1, -1.0), 2_000_000),
        "many starts": (run(barrier, X1, np.linspace(-2, 1, 400)), 100_000),
        "space": (run("exp(-x^2-y^2-z^2-x*y)/5", [[0, 1, 0]], [1, 0, 0], tol=1e-3), 2_000),
        "eikonal": (run(barrier, X1, X0, "eikonal"), 100_000),
        "quadrature": (run(barrier, X1, X0, "quadrature"), 100_000),
    }


def interruptions():
    """Prints the seconds from each Ctrl-C to the KeyboardInterrupt."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for name, (run, steps) in long_runs().items():
        before, delay = run(4), 0.5
        # From a timer of the system, since a second thread would change how kernels run.
        signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
        signal.setitimer(signal.ITIMER_REAL, delay)
        start = time.perf_counter()
        try:
            run(steps)
        except KeyboardInterrupt:
            print(f"{name}: {time.perf_counter() - start - delay:.3f}")
        assert threading.active_count() == 1
        np.testing.assert_allclose(run(4), before, rtol=0, atol=1e-12)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
    globals()[sys.argv[1]]()
