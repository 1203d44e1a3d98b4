"""Placing names beside dots without covering other names or dots."""

from collections.abc import Iterable, Sequence

import numpy as np

LABEL_PIXELS = 13


def label_offsets(
    points: np.ndarray, radii: Iterable[float], texts: Sequence[str], half_room: tuple[float, float], always: int = 1
) -> list[tuple[int, int] | None]:
    """For each dot, how far right and up its label's centre goes, or None if there is no room. Earlier dots win.

    All is in pixels. `points` are measured from the middle of a picture of twice `half_room`. The first
    `always` labels are placed even if they cover something. A dot with an empty text is only kept clear.
    """
    dots = [(x, y, radius, radius) for (x, y), radius in zip(points, radii, strict=True)]
    boxes, half_height = list(dots), LABEL_PIXELS / 2 + 2
    offsets: list[tuple[int, int] | None] = []
    for (x, y, radius, _), text in zip(dots, texts, strict=True):
        if not text:
            offsets.append(None)
            continue
        half_width = 0.26 * LABEL_PIXELS * len(text) + 3
        up, right = radius + half_height + 1, radius + half_width + 1
        slide = max(half_width - radius, 0)
        spots = [(0, up), (0, -up), (right, 0), (-right, 0), (slide, up), (-slide, up), (slide, -up), (-slide, -up)]
        free = (
            (round(dx), round(dy))
            for dx, dy in spots
            if abs(x + dx) + half_width <= half_room[0]
            and abs(y + dy) + half_height <= half_room[1]
            and all(abs(x + dx - a) >= half_width + w or abs(y + dy - b) >= half_height + h for a, b, w, h in boxes)
        )
        offset = next(free, (0, round(up)) if len(offsets) < always else None)
        if offset:
            boxes.append((x + offset[0], y + offset[1], half_width, half_height))
        offsets.append(offset)
    return offsets
