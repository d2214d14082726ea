"""Reference values, and the independent oracle that computed them."""

import json
from pathlib import Path

import numpy as np

CASES = {
    case["name"]: case for case in json.loads(Path(__file__).with_name("cases.json").read_text())
}


def expected(case):
    return np.array(case["re"]) + 1j * np.array(case["im"])


def slice_error(values, truth, t, hbar, m, dim=1):
    """The error as the accuracy promise defines it. NaN compares false with any tolerance."""
    free = np.sqrt(np.abs(np.broadcast_to(m, dim) / (2 * np.pi * hbar * t)).prod())
    return np.abs(np.asarray(values) - truth).max() / max(np.abs(truth).max(), free)
