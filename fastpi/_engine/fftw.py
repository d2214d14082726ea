"""pyFFTW's compiled module, without the rest of its package.

`import pyfftw` also imports Dask wherever that is installed, which takes half a second.
"""

import contextlib
import importlib
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

_NAME = "pyfftw.pyfftw"


def _load() -> Any:
    package = None if "pyfftw" in sys.modules else find_spec("pyfftw")
    spec = package and PathFinder.find_spec(_NAME, package.submodule_search_locations)
    if spec and spec.loader:
        # Some builds need the package to find their libraries.
        with contextlib.suppress(ImportError):
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            # A later `import pyfftw` must take its usual course. It gets this same module.
            sys.modules.pop(_NAME, None)
            return module
    return importlib.import_module("pyfftw")


pyfftw = _load()
