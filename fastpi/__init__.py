"""Real-time Feynman path integrals by the stitching method of Feldbrugge and Jones."""

import importlib as _importlib
import pathlib as _pathlib
import typing as _typing

from fastpi._support.errors import AccuracyWarning, LimitError
from fastpi._version import __version__

# In a checkout `kernels/` lies beside this package, which shadows any installed copy.
_checkout = _pathlib.Path(__file__).parent.parent
if (_checkout / "kernels" / "_compile.py").is_file():
    __path__.append(str(_checkout))

if _typing.TYPE_CHECKING:
    from fastpi import classical, exact, kernels, lazy, potentials
    from fastpi._quantities.convergence import Convergence, convergence
    from fastpi._quantities.evolve.function import Gaussian, evolve
    from fastpi._quantities.expectation.function import expectation
    from fastpi._quantities.j_integrals.function import j_integrals
    from fastpi._quantities.propagator import Plan, propagator
    from fastpi._quantities.transmission import transmission
    from fastpi._quantities.worldline.function import worldline
    from fastpi._results.files.load import load
    from fastpi._results.result import Lattice, Result
    from fastpi._results.transmission import Transmission

__all__ = [
    "AccuracyWarning",
    "Convergence",
    "Gaussian",
    "Lattice",
    "LimitError",
    "Plan",
    "Result",
    "Transmission",
    "__version__",
    "classical",
    "convergence",
    "evolve",
    "exact",
    "expectation",
    "j_integrals",
    "kernels",
    "lazy",
    "load",
    "potentials",
    "propagator",
    "transmission",
    "worldline",
]

# Names load on first use, so that a program pays only for the parts that it calls.
_HOMES = {
    "Convergence": "_quantities.convergence",
    "Gaussian": "_quantities.evolve.function",
    "Lattice": "_results.result",
    "Plan": "_quantities.propagator",
    "Result": "_results.result",
    "Transmission": "_results.transmission",
    "convergence": "_quantities.convergence",
    "evolve": "_quantities.evolve.function",
    "expectation": "_quantities.expectation.function",
    "j_integrals": "_quantities.j_integrals.function",
    "load": "_results.files.load",
    "propagator": "_quantities.propagator",
    "transmission": "_quantities.transmission",
    "worldline": "_quantities.worldline.function",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        globals()[name] = getattr(_importlib.import_module(f"fastpi.{_HOMES[name]}"), name)
        return globals()[name]
    if name in __all__:
        return _importlib.import_module(f"fastpi.{name}")
    raise AttributeError(f"module 'fastpi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
