"""The tests' oracle. It is loaded by path, because asv puts only this folder within reach."""

import importlib.util
from pathlib import Path

_path = Path(__file__).resolve().parents[1] / "tests" / "reference" / "oracle.py"
_spec = importlib.util.spec_from_file_location("oracle", _path)
oracle = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(oracle)
