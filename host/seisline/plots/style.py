"""What all pictures share. They are drawn on a bare Figure, since pyplot's global state is unsafe in a thread."""

import io
from pathlib import Path

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisline.errors import InputError
from seisline.files import write_whole

INK, FAINT, RULE = "#1b2533", "#5d6b7c", "#dfe4eb"
BLUE, GREEN, RED, AMBER, PURPLE = "#1d4f91", "#15803d", "#c81e1e", "#d98a0b", "#7c3f98"
_DATES = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]


def tidy(axes: Axes, x_label: str = "", y_label: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(colors=FAINT, labelsize=8)
    axes.grid(color=RULE, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.set_xlabel(x_label, color=FAINT, fontsize=9)
    axes.set_ylabel(y_label, color=FAINT, fontsize=9)


def date_ticks(axes: Axes, most: int, *, show_offset: bool = False) -> None:
    """For an axis in days since 1970."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=most)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator, formats=_DATES, show_offset=show_offset)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)


def picture_format(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    return path.suffix[1:].lower()


def rendered(figure: Figure, file_format: str = "png", dpi: int = 110) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=dpi)
    return picture.getvalue()


def save(figure: Figure, path: Path, file_format: str = "", dpi: int = 110) -> None:
    write_whole(path, rendered(figure, file_format or picture_format(path), dpi), durable=False)
