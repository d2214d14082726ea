"""The optional progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[float], object]


@contextmanager
def progress_bar(show: bool, total: float, label: str) -> Iterator[Advance]:
    """Yield a function that advances a bar on standard error, or does nothing unless `show`."""
    if not show:
        yield lambda amount: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, desc=label, bar_format=layout, leave=False) as bar:
        # Refinement can repeat work, so the amounts may add up to more than the total.
        yield lambda amount: bar.update(min(amount, total - bar.n))
