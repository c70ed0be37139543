"""The L2 projection of discontinuous fields onto continuous ones."""

from ._native import version as __version__
from .errors import SisgError, SisgWarning
from .projector import Projector
from .reporting import report
from .smoother import Smoother, smooth

__all__ = ["Projector", "SisgError", "SisgWarning", "Smoother", "__version__", "report", "smooth"]
