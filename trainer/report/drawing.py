"""The look of every chart, and how one becomes part of a page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from supply_chain.model.model import Model
from trainer.report.wording import shortened

INK, BLUE, RED, GREY = "#1c2733", "#0072b2", "#d55e00", "#c9ced4"
# Okabe and Ito's set for colour-blind readers, with two dark ones of Paul Tol's. Pink is near grey.
_COLOURS = [BLUE, "#e69f00", "#009e73", "#332288", "#56b4e9", RED, "#f0e442", "#661100", "#cc79a7", "#000000"]
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "oreroute",
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#8a949e",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "grid.color": "#e9ecef",
    "xtick.color": "#55616d",
    "ytick.color": "#55616d",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw within this. It sets aside the user's own matplotlib settings, which may ask for TeX."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
        yield


def chart(width: float, height: float, across: str, up: str) -> Axes:
    """In inches."""
    axes = Figure((width, height)).add_subplot(xlabel=across, ylabel=up)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 10):z,.10g}"))
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    return axes


def period_axis(axes: Axes, model: Model, first: int) -> None:
    labels = dict(enumerate(model.labels, 1))
    if labels:
        axes.xaxis.set_major_formatter(lambda period, _: shortened(labels.get(round(period), "")))
    axes.set_xlim(first - 0.5, model.periods + 0.5)
    axes.xaxis.set_major_locator(
        MaxNLocator(4 if labels else 8, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )


def inline(axes: Axes, description: str) -> Markup:
    """SVG for a page. matplotlib escapes the text in it."""
    figure, stream = axes.figure, io.StringIO()
    assert isinstance(figure, Figure)
    figure.savefig(
        stream, format="svg", dpi=150, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    svg = stream.getvalue()
    svg = re.sub(r"<[^>]+>", lambda tag: _lean(tag[0]), svg[svg.index("<svg") + len("<svg") :])
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2)
    return Markup('<svg class="chart" role="img" aria-label="{}"').format(description) + Markup(svg)


def _lean(tag: str) -> str:
    """Without the ids that every chart would repeat, and with paths to a tenth of a point."""
    if tag.startswith("<path"):
        return re.sub(r' d="[^"]*"', lambda path: re.sub(r"(?<=\.\d)\d+|\n", "", path[0]), tag)
    return re.sub(r'^<g id="[\w.]+_\d+"', "<g", tag)


def destination_colours(model: Model) -> dict[str, str]:
    """For the locations that the mines send to. The first dump is grey, so that ore stands out."""
    names = [name for name in model.locations if any(name in material.to for material in model.materials)]
    ends = [
        name for name in names if not (model.locations[name].destinations or model.locations[name].targets)
    ]
    dumps = sorted(ends, key=lambda name: model.locations[name].value is not None)[:1]
    others = [name for name in names if name not in dumps]
    many = [to_hex(colour) for colour in mpl.colormaps["viridis"](np.linspace(0, 1, len(others)))]
    colours = dict(zip(others, _COLOURS if len(others) <= len(_COLOURS) else many, strict=False))
    return {name: colours.get(name, GREY) for name in names}
