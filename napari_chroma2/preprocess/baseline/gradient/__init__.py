"""A background that repeats in every slice, followed along t1 at each t2 with the peaks masked.

The idea is that of Filgueira et al. (Anal. Chem. 2012, 84, 6747). A real gradient never repeats
exactly, so each slice also gets a shift in t2, a gain and an offset of its own.
Arrays in this package have a slice a row.
"""

from .background import Gradient
from .search import find_gradient

__all__ = ["Gradient", "find_gradient"]
