"""Zones whose peaks are left out of the table."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from ..model import Array, Chroma2Error, Chroma2gram, Grid, Region, as_points
from ..model.chroma2gram import warn_of_minutes
from ..model.watch import warn

# A zone that winds round the cylinder more often than this has its t1 and t2 swapped.
_MAX_TURNS = 20


def exclusion_zones(exclude: Any, chrom: Chroma2gram) -> list[Array]:
    """The corners of each zone in a region, a template, or a list of those and of polygons."""
    if exclude is None:
        return []
    single = isinstance(exclude, Region) or hasattr(exclude, "groups")
    if not single and (isinstance(exclude, str) or not isinstance(exclude, Iterable)):
        raise Chroma2Error(
            f"{exclude!r} cannot be excluded. Give a template, or a list of regions, each "
            "Region(t1=(from, to), t2=(from, to)) in seconds."
        )
    zones = [zone for item in ([exclude] if single else exclude) for zone in _zones_of(item, chrom)]
    for zone in zones:
        if len(zone) < 3 or np.ptp(zone[:, 1]) > _MAX_TURNS * chrom.period:
            raise Chroma2Error(
                f"A zone to exclude from {chrom.name} has the corners {zone.tolist()}. Give a "
                "region, or three or more corners as (t1, t2) in seconds."
            )
    # A solvent's zone may well end this early, so only one that misses the run is doubted.
    if zones and (latest := max(zone[:, 0].max() for zone in zones)) < chrom.t1[0]:
        warn_of_minutes(np.array([latest]), chrom, "The zones to exclude")
    return zones


def _zones_of(item: Any, chrom: Chroma2gram) -> Iterator[Array]:
    if getattr(item, "frame", None) is not None:
        item.frame.warn_on_mismatch(chrom.frame, "The zone to exclude", chrom.name)
    if isinstance(item, Region):
        (left, right), (low, high) = item.t1, item.t2
        yield np.array([(left, low), (right, low), (right, high), (left, high)])
    elif hasattr(item, "groups"):
        zones = [group.points for group in item.groups if group.excluded]
        if not zones:
            warn(f"The template has no exclusion zone, so it leaves out no peak of {chrom.name}.")
        yield from zones
    else:
        yield as_points(getattr(item, "points", item), "corners of a zone to exclude")


def in_zones(points: Array, zones: Sequence[Array], grid: Grid) -> Array:
    """Mark the points that lie in a zone or on its outline, on either side of the seam."""
    t1, t2 = grid.wrap(points).T
    inside = np.zeros(len(points), dtype=bool)
    for zone in zones:
        for outline in grid.cylinder.copies(np.asarray(zone, dtype=float), grid.floor):
            inside |= shapely.intersects_xy(shapely.Polygon(outline), t1, t2)
    return inside
