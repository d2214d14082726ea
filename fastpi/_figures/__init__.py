"""The figures of the paper, redrawn from the package's public functions."""

from fastpi._figures._catalogue import NAMES
from fastpi._figures._draw import draw

__all__ = ["NAMES", "draw"]
