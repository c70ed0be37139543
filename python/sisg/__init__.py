"""The L2 projection of discontinuous fields onto continuous ones."""

from ._native import version as __version__
from .errors import (
    ArgumentError,
    CancelledError,
    CommunicationError,
    ConvergenceError,
    FieldError,
    InternalError,
    MeshError,
    OptionsError,
    OutOfMemoryError,
    SisgError,
    SisgWarning,
    UnphysicalWarning,
    UnsupportedError,
)
from .projector import Projector, invariants
from .reporting import report
from .smoother import Smoother, smooth

__all__ = [
    "ArgumentError",
    "CancelledError",
    "CommunicationError",
    "ConvergenceError",
    "FieldError",
    "InternalError",
    "MeshError",
    "OptionsError",
    "OutOfMemoryError",
    "Projector",
    "SisgError",
    "SisgWarning",
    "Smoother",
    "UnphysicalWarning",
    "UnsupportedError",
    "__version__",
    "invariants",
    "report",
    "smooth",
]
