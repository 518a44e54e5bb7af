"""Where a peak leaves its ground and where it comes back, in a profile along t1 or t2."""

import numpy as np
from numba import njit

from ..model import Array

# The usual skim ratio: a peak rides on a neighbour that is this many times as tall. With a lower
# one it shares the ground, and the two are parted by a perpendicular drop.
SKIM_RATIO = 5.0
# A foot is where a Gaussian sinks into the clutter, but between these many σ from the top.
_NEAREST, _FURTHEST = 2.8, 4.5
# The ground of a cluster is looked for beyond no more neighbours than this.
_MOST_NEIGHBOURS = 3
_HALF_WIDTH = 1.1774


@njit(cache=True, nogil=True)
def find_feet(profile: Array, top: int, clutter: float) -> tuple[int, int]:
    """The places before and after `top` between which the ground is drawn.

    `clutter` is how far the ground strays by itself. A tail is followed while it stands above
    the ground on the peak's other side by more than that.
    """
    first, last = _valley(profile, top, -1, clutter), _valley(profile, top, 1, clutter)
    rise = profile[top] - max(profile[first], profile[last])
    if rise <= 0:
        return first, last
    sigmas = np.sqrt(2 * np.log(1 + 3 * rise / clutter))
    reach = min(max(sigmas, _NEAREST), _FURTHEST) / _HALF_WIDTH
    front = max(first, top - int(reach * half_width(profile, top, first, rise) + 0.8))
    back = min(last, top + int(reach * half_width(profile, top, last, rise) + 0.8))
    while back < last and profile[back] > profile[front] + clutter:
        back += 1
    while front > first and profile[front] > profile[back] + 3 * clutter:
        front -= 1
    low = min(profile[front], profile[back])
    if front == first:
        front = _past_neighbours(profile, top, front, -1, low, clutter)
    if back == last:
        back = _past_neighbours(profile, top, back, 1, low, clutter)
    return front, back


@njit(cache=True, nogil=True)
def half_width(profile: Array, top: int, limit: int, rise: float) -> float:
    """How far from `top` towards `limit` the profile has fallen by half of `rise`."""
    way, level = 1 if limit > top else -1, profile[top] - rise / 2
    for i in range(top, limit, way):
        if profile[i + way] < level <= profile[i]:
            return abs(i - top) + (profile[i] - level) / (profile[i] - profile[i + way])
    return float(abs(limit - top))


@njit(cache=True, nogil=True)
def _valley(profile: Array, top: int, way: int, clutter: float) -> int:
    """The lowest place before the profile rises again by more than `clutter`."""
    low = i = min(max(top + way, 0), len(profile) - 1)
    while 0 <= i < len(profile):
        if profile[i] < profile[low]:
            low = i
        elif profile[i] > profile[low] + clutter and profile[low] < profile[top] - clutter:
            break
        i += way
    return low


@njit(cache=True, nogil=True)
def _past_neighbours(
    profile: Array, top: int, foot: int, way: int, low: float, clutter: float
) -> int:
    """The lowest valley of the cluster on one side, if the valley at `foot` is no ground."""
    at = foot
    for _ in range(_MOST_NEIGHBOURS):
        crest = at
        while 0 <= crest + way < len(profile) and profile[crest + way] > profile[crest] - clutter:
            crest += way
            if profile[crest] - low > SKIM_RATIO * (profile[top] - low):
                return foot
        at = _valley(profile, crest, way, clutter)
        # Valleys of the clutter itself differ too, but by far less than the peak's height.
        if profile[foot] - profile[at] > max(3 * clutter, NEIGH * (profile[top] - low)):
            foot = at
    return foot
NEIGH = 0.08
