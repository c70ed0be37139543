"""Makes sure of memory before VTK asks for it, since VTK may end the process when it is refused."""

import numpy as np

#: Bytes for the small objects that VTK and Python make between two checks.
_HEADROOM = 4 << 20


def require_room(size: int = 0) -> None:
    """Raises `MemoryError` unless `size` bytes and some more can be had. No page is touched."""
    try:
        np.empty(size + _HEADROOM, np.uint8)
    except MemoryError:
        raise MemoryError(
            f"the next step needs about {(size + _HEADROOM) / 1e6:.0f} MB more"
        ) from None
