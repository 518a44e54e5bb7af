"""Parallel factor analysis of one region in many runs."""

from collections.abc import Sequence

import numpy as np

from ..model import Array, Chroma2gram, Region
from ..model.chroma2gram import as_runs
from ..model.guard import guarded
from .aligned import fit_aligned
from .components import Outcome, trilinear
from .doubt import Doubt
from .hals import fit_parafac
from .methods import Engine, Method, check_options
from .rank import choose_rank, rank_evidence, suggest_rank
from .resolution import Resolution, conclude
from .windows import Windows, cut_windows

_UNSETTLED = Doubt(
    "doubtful",
    "PARAFAC had not settled when it stopped. Lower the rank, or add runs in which the "
    "compounds' ratios differ.",
)


@guarded
def parafac(
    chroms: Sequence[Chroma2gram],
    region: Region,
    rank: int | None = None,
    *,
    method: Method = "auto",
    engine: Engine = "chroma2",
    align: bool = True,
    unimodal: bool = False,
    start: Resolution | None = None,
) -> Resolution:
    """Resolve the overlapped peaks in `region` of two or more runs.

    The model is ``signal[r, i, j] = Σₖ amount[r, k] · t2[i, k] · t1[j, k]``.

    Parameters
    ----------
    rank : int, optional
        The number of components; None chooses it.
    align : bool
        Fit each run's retention shifts too. False gives the textbook model, with nothing
        negative, for which baselines must be corrected and retention must not shift.
    unimodal : bool
        Allow each profile of the textbook model only one maximum. It has no effect with `align`.
    start : Resolution, optional
        An earlier fit of a nearby region, from which to begin.
    """
    check_options(method, align, engine, unimodal)
    windows = cut_windows(as_runs(chroms, "PARAFAC", 2), region)
    if align and method != "classic":
        outcome = fit_aligned(windows, rank, start)
        return conclude("parafac", windows, outcome, rank=rank, method="shapes")
    outcome = _textbook(windows, rank, (1, 2) if unimodal else (), start)
    return conclude(
        "parafac", windows, outcome, rank=rank, align=align, unimodal=unimodal, method="classic"
    )


def _textbook(
    windows: Windows, rank: int | None, modes: tuple[int, ...], start: Resolution | None
) -> Outcome:
    suggested = suggest_rank(windows)
    count = choose_rank(windows, rank, suggested)
    warm = _carry_over(start, windows) if start and start.rank == count else None
    fit = fit_parafac(windows.values, count, unimodal=modes, start=warm)
    # An old fit may lead into a wrong minimum, unless it leaves nothing but noise.
    if warm and fit.misfit * np.mean(windows.values**2) > 1.1 * windows.pooled_noise**2:
        cold = fit_parafac(windows.values, count, unimodal=modes)
        fit = min(fit, cold, key=lambda each: each.misfit)
    found = trilinear(windows, *fit.factors)
    return Outcome(found, suggested, rank_evidence(windows), () if fit.converged else (_UNSETTLED,))


def _carry_over(start: Resolution, windows: Windows) -> list[Array]:
    """The profiles of `start`, at the times of `windows`."""
    t2 = [np.interp(windows.t2, start.t2, profile) for profile in start.t2_profiles]
    t1 = [np.interp(windows.t1, start.t1, profile) for profile in start.t1_profiles]
    return [start.heights, np.transpose(t2), np.transpose(t1)]
