"""The picture for `codes plan --plot`: storage against repair traffic."""

import io
from importlib.util import find_spec
from pathlib import Path

from codec.planner import Choice
from codec.planner.costs import FAMILY_NAMES
from deploy.errors import BadRequest, DeployError

_BEATEN_ALPHA = 0.35
_FORMATS = (".svg", ".png", ".pdf")
# Shapes as well as colours, which are Okabe and Ito's for colour-blind readers.
_MARKS = {
    "rs": ("s", "#555555"),
    "clay": ("D", "#E69F00"),
    "tb": ("^", "#009E73"),
    "msr": ("o", "#0072B2"),
    "mbr": ("v", "#CC79A7"),
}


def require_drawable(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise BadRequest(f"cannot draw {path}: its name must end in {' or '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise BadRequest(f"cannot draw {path}: there is no directory {path.parent}")
    if path.is_dir():
        raise BadRequest(f"cannot draw {path}: it is a directory")
    if find_spec("matplotlib") is None:
        raise DeployError("--plot needs matplotlib: install it, or regenstore with its `plot` extra")


def draw(choice: Choice, title: str, path: Path) -> None:
    import matplotlib
    from matplotlib.colors import to_rgba
    from matplotlib.figure import Figure
    from matplotlib.ticker import StrMethodFormatter

    figure = Figure(figsize=(8.4, 5.4), layout="constrained")
    axes = figure.add_subplot(
        xlabel="Storage: bytes stored for each byte of data",
        ylabel="Repair traffic: shards sent to rebuild one",
    )
    axes.set_title(title, fontsize=11, wrap=True)
    axes.set_yscale("log", base=2)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.set_ylim(0.8, 1.4 * max(2, *(code.repair.network for code in choice.codes)))
    axes.margins(x=0.08)
    axes.grid(color="#e4e7eb")
    axes.set_axisbelow(True)
    for family, (marker, colour) in _MARKS.items():
        codes = [code for code in choice.codes if code.family == family]
        if codes:
            axes.scatter([], [], marker=marker, color=colour, label=FAMILY_NAMES[family])
            colours = [to_rgba(colour, _BEATEN_ALPHA if code.beaten_by else 1.0) for code in codes]
            axes.scatter(
                [code.overhead for code in codes],
                [code.repair.network for code in codes],
                marker=marker,
                edgecolors=colours,
                facecolors=[
                    to_rgba("none") if code.repair.cross_rack else fill
                    for code, fill in zip(codes, colours, strict=True)
                ],
            )
    axes.scatter([], [], edgecolors="black", facecolors="none", label="Hollow: repair crosses racks")
    axes.scatter([], [], color="black", alpha=_BEATEN_ALPHA, linewidths=0, label="Pale: beaten by another")
    if best := choice.recommended:
        ring = f"Recommended: {best.name}"
        axes.scatter(
            best.overhead, best.repair.network, 200, edgecolors="#D55E00", facecolors="none", label=ring
        )
    for code in choice.codes:
        if code.name != code.spec:
            point = code.overhead, code.repair.network
            axes.annotate(code.name, point, (6, -7), textcoords="offset points", fontsize=8)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)

    # Drawn whole before the file is touched. Text stays text, and the ids in an SVG are the same each time.
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "regenstore"}):
        figure.savefig(picture, format=path.suffix.lower()[1:], dpi=150)
    path.write_bytes(picture.getvalue())
