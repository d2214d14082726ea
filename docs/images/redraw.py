"""Redraw the gallery's images: those of `fastpi figures`, small and with a palette."""

import tempfile
from pathlib import Path

from PIL import Image

from fastpi._figures import draw

with tempfile.TemporaryDirectory() as scratch:
    for path in draw(scratch, dpi=72, progress=True):
        with Image.open(path) as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, kmeans=1)
        small.save(Path(__file__).with_name(path.name), optimize=True)
