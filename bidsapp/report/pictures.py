"""Flat pictures of a brain, in which each pixel knows its series."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps

import numpy as np
from PIL import Image

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.outputs.reader import Stored

_GAP = 2


@dataclass(frozen=True)
class Picture:
    rows: IntArray
    """(height, width): each pixel's series, or -1."""
    shade: FloatArray
    """From 0 to 1, and NaN outside the brain."""
    captions: Sequence[tuple[float, str]] = ()
    """Each with its place across."""
    aspect: float = 1.0
    """A pixel's height over its width."""

    def painted(self, values: FloatArray) -> FloatArray:
        return np.append(values, np.nan)[self.rows]


def side_by_side(views: Sequence[tuple[IntArray, FloatArray, str]], aspect: float) -> Picture:
    """Views are rows, shade and a caption. Each is centred in the height of the tallest."""
    height, left = max(len(rows) for rows, _, _ in views), 0
    all_rows, shades, captions = [], [], []
    for rows, shade, caption in views:
        spare, width = height - len(rows), rows.shape[1] + _GAP
        margins = (spare // 2, spare - spare // 2), (_GAP // 2, _GAP // 2)
        all_rows.append(np.pad(rows, margins, constant_values=-1))
        shades.append(np.pad(shade, margins, constant_values=np.nan))
        captions.append((left + width / 2 - 0.5, caption))
        left += width
    return Picture(np.hstack(all_rows), np.hstack(shades), captions, aspect)


def grey_image(shade: FloatArray) -> Image.Image:
    """White outside the brain."""
    return Image.fromarray(np.rint(255 * np.nan_to_num(shade, nan=1)).astype("u1"))


def data_uri(image: Image.Image, quality: int = 80) -> str:
    """For the page. WebP takes about a third of a PNG's bytes."""
    buffer = io.BytesIO()
    image.convert("RGB").save(buffer, "WEBP", quality=quality, method=1)
    return "data:image/webp;base64," + base64.b64encode(buffer.getvalue()).decode()


def once_for_each[Made](make: Callable[[Stored], Made]) -> Callable[[Stored], Made]:
    """Keeps what is made of the latest results, since all their figures share it."""
    latest: list[tuple[Stored, Made]] = []

    @wraps(make)
    def remembered(stored: Stored) -> Made:
        if not (known := [made for owner, made in latest if owner is stored]):
            latest[:] = [(stored, made := make(stored))]
            return made
        return known[0]

    return remembered
