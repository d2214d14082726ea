"""Whole calls: their time, memory, error, and ratios to the baseline and to the bare FFTs."""

from functools import partial

from . import measure
from .workloads import WORKLOADS, Workload


class Jobs:
    params = (list(WORKLOADS),)
    param_names = ("workload",)

    def setup(self, name: str) -> None:
        self.work = WORKLOADS[name]
        self.work()

    def time_call(self, name: str) -> None:
        self.work()

    def peakmem_call(self, name: str) -> None:
        self.work()

    def track_error(self, name: str) -> float:
        return self.work.error()

    def track_time_over_baseline(self, name: str) -> float:
        """Over the baseline's own job of that name, or else over its `slice` job."""
        return measure.ratio(self.work, measure.baseline_call(self.work.job), seconds=0.5)

    def track_time_over_bare_ffts(self, name: str) -> float:
        return measure.ratio(self.work, measure.bare_transforms(self.work), seconds=0.5)

    track_error.unit = "relative error"
    track_time_over_baseline.unit = track_time_over_bare_ffts.unit = "ratio"


class Steps:
    """The slice problem, against the number of steps."""

    params = (("spectral", "eikonal", "quadrature"), (20, 128, 1024, 10240))
    param_names = ("method", "N")

    def setup(self, method: str, N: int) -> None:
        self.work = Workload("slice", N, method)
        Workload("slice", min(N, 128), method)()

    def time_call(self, method: str, N: int) -> None:
        self.work()

    def peakmem_call(self, method: str, N: int) -> None:
        self.work()

    def track_error(self, method: str, N: int) -> float:
        return self.work.error()

    track_error.unit = "relative error"


class Threads:
    params = (("field", "plane", "eikonal", "quadrature"), (1, 2))
    param_names = ("workload", "threads")

    def setup(self, name: str, threads: int) -> None:
        self.work = partial(WORKLOADS[name], threads)
        self.work()

    def time_call(self, name: str, threads: int) -> None:
        self.work()


class Start:
    def track_first_result_with_warm_cache(self) -> float:
        return measure.first_result_seconds(cold=False)

    def track_first_result_with_no_cache(self) -> float:
        return measure.first_result_seconds(cold=True)

    track_first_result_with_warm_cache.unit = track_first_result_with_no_cache.unit = "seconds"
