"""Plots as images that a page can hold within itself."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

MAX_SVG_BYTES = 200_000
PIXELS_PER_INCH = 150


class Image(NamedTuple):
    title: str
    caption: str
    source: str
    """A data address. Inside an `img`, nothing in it can run or load."""


def embedded(draw: Callable[[Axes], object], width: float = 4.8, height: float = 3.7) -> str:
    """The plot as SVG, or as PNG where that would be large. The size is in inches."""
    figure = Figure(figsize=(width, height), layout="constrained")
    draw(figure.subplots())
    kind, content = "svg+xml", _saved(figure, "svg")
    if len(content) > MAX_SVG_BYTES:
        kind, content = "png", _saved(figure, "png")
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _saved(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has more fonts
        figure.savefig(buffer, format=form, dpi=PIXELS_PER_INCH)
    return buffer.getvalue()
