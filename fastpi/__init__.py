"""Real-time Feynman path integrals by the stitching method of Feldbrugge and Jones."""

import importlib as _importlib
import pathlib as _pathlib
import typing as _typing

from fastpi._errors import AccuracyWarning, LimitError
from fastpi._version import __version__

# In a checkout `kernels/` lies beside this package, which shadows any installed copy.
_checkout = _pathlib.Path(__file__).parent.parent
if (_checkout / "kernels" / "_compile.py").is_file():
    __path__.append(str(_checkout))

if _typing.TYPE_CHECKING:
    from fastpi import classical, exact, kernels, lazy, potentials
    from fastpi._convergence import Convergence, convergence
    from fastpi._evolve import Gaussian, evolve
    from fastpi._expectation import expectation
    from fastpi._io import load
    from fastpi._j_integrals import j_integrals
    from fastpi._propagator import Plan, propagator
    from fastpi._result import Lattice, Result
    from fastpi._worldline import worldline

__all__ = [
    "AccuracyWarning",
    "Convergence",
    "Gaussian",
    "Lattice",
    "LimitError",
    "Plan",
    "Result",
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
    "worldline",
]

# Names load on first use, so that a program pays only for the parts that it calls.
_HOMES = {
    "Convergence": "_convergence",
    "Gaussian": "_evolve",
    "Lattice": "_result",
    "Plan": "_propagator",
    "Result": "_result",
    "convergence": "_convergence",
    "evolve": "_evolve",
    "expectation": "_expectation",
    "j_integrals": "_j_integrals",
    "load": "_io",
    "propagator": "_propagator",
    "worldline": "_worldline",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_importlib.import_module(f"fastpi.{_HOMES[name]}"), name)
    if name in __all__:
        return _importlib.import_module(f"fastpi.{name}")
    raise AttributeError(f"module 'fastpi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
