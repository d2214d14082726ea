"""Print every speed target beside its measured value: `python -m asv_bench.table`."""

import resource
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from . import measure
from .workloads import WORKLOADS, Workload

Row = tuple[str, str, str, str]

FASTER = {"slice": 2, "field": 1, "plane": 1}
IN_B = {
    "all slices": 2,
    "continuum": 1.5,
    "eikonal": 3,
    "quadrature": 10,
    "quadrature N=20": 6,
    "sweep": 10,
}


def rows() -> Iterator[Row]:
    # First, while this process is small: a child's peak memory starts from its parent's.
    script = "from asv_bench.workloads import WORKLOADS; WORKLOADS['volume']()"
    subprocess.run([sys.executable, "-c", script], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    gibibytes = peak / (2**30 if sys.platform == "darwin" else 2**20)

    for name in (*FASTER, *IN_B):
        work = WORKLOADS[name]
        own, base = measure.best_times(work, measure.baseline_call(work.job), seconds=4)
        times, error = f"({own * 1e3:.0f} ms, baseline {base * 1e3:.0f} ms)", f"{work.error():.0e}"
        if name in FASTER:
            yield name, f"≥ {FASTER[name]}× as fast", f"{base / own:.1f}× {times}", error
        else:
            yield name, f"≤ {IN_B[name]} B", f"{own / base:.2f} B {times}", error
    for method in ("spectral", "eikonal", "quadrature"):
        long, short = (Workload("slice", N, method) for N in (10240, 1024))
        memory = [measure.traced_megabytes(work) for work in (short, long)]
        measured = f"{measure.ratio(long, short):.1f}×, {memory[0]:.0f} to {memory[1]:.0f} MiB"
        yield f"{method}, N = 1024 to 10,240", "≤ 11×", measured, f"{long.error():.0e}"
    for name in ("field", "quadrature"):
        one, two = (partial(WORKLOADS[name], threads) for threads in (1, 2))
        yield f"{name}, two threads against one", "≥ 1.7×", f"{measure.ratio(one, two, 6):.2f}×", ""
    ideal = measure.ideal_speedup(measure.bare_transforms(WORKLOADS["field"]), 6)
    yield "field's bare FFTs, two threads against one", "", f"{ideal:.2f}×", ""
    work = WORKLOADS["volume"]
    own, bare = measure.best_times(work, measure.bare_transforms(work))
    measured = f"{gibibytes:.2f} GiB, {own:.1f} s (bare FFTs {bare:.1f} s)"
    yield "volume", "< 4 GiB", measured, f"{work.error():.0e}"
    for cache, target, cold in (("warm", 2, False), ("no", 30, True)):
        seconds = measure.first_result_seconds(cold)
        yield f"first result, {cache} cache", f"< {target} s", f"{seconds:.1f} s", ""


if __name__ == "__main__":
    print("| Work | Target | Measured | Error |\n|---|---|---|---|")
    for row in rows():
        print("|", " | ".join(row), "|", flush=True)
