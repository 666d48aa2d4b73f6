"""A figure, which shows itself in a notebook."""

import pathlib

from . import _ecglake, _options
from .errors import UsageError


class Figure:
    """A figure of one ECG."""

    def __init__(self, drawn: _ecglake.Figure) -> None:
        self._drawn = drawn

    def svg(self) -> str:
        """The figure as SVG."""
        return self._drawn.svg()

    def png(self) -> bytes:
        """The figure as a PNG file's bytes."""
        return self._drawn.png()

    def pdf(self) -> bytes:
        """The figure as a PDF file's bytes."""
        return self._drawn.pdf()

    def save(self, path: _options.Path) -> None:
        """Writes a `.png`, `.svg` or `.pdf` file."""
        file = pathlib.Path(_options.path(path))
        if file.suffix.lower() == ".png":
            file.write_bytes(self.png())
        elif file.suffix.lower() == ".svg":
            file.write_text(self.svg(), encoding="utf-8")
        elif file.suffix.lower() == ".pdf":
            file.write_bytes(self.pdf())
        else:
            raise UsageError(f"{file} should end in .png, .svg or .pdf")

    def _repr_png_(self) -> bytes:
        return self.png()

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return "<Figure: save(path) writes it as PNG, SVG or PDF>"
