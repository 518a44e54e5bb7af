"""The generalized rank annihilation method: one sample against one standard."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..model import Array, Chroma2Error, Chroma2gram, Region
from ..model.arrays import as_numbers
from ..model.guard import guarded
from .aligned import fit_aligned
from .components import Outcome, trilinear
from .doubt import Doubt
from .methods import Method, check_options
from .pencil import solve_pencil
from .rank import choose_rank, rank_evidence, suggest_rank
from .resolution import Resolution, conclude
from .standards import amount_table
from .windows import Windows, cut_windows

_COMPLEX = Doubt(
    "bad",
    "GRAM found complex eigenvalues: retention shifts between the runs, or two components are "
    "in the same ratio in both. Align the runs, lower the rank, or use another standard.",
)


@guarded
def gram(
    sample: Chroma2gram,
    standard: Chroma2gram,
    region: Region,
    rank: int | None = None,
    *,
    method: Method = "auto",
    align: bool = True,
    start: Resolution | None = None,
) -> Resolution:
    """Resolve the overlapped peaks in `region` of `sample` against one `standard`.

    Each run is modelled as ``Σₖ amountₖ · (t2 profile)ₖ ⊗ (t1 profile)ₖ`` with the same
    profiles in both, so baselines must be corrected and retention must not shift. The standard
    need not hold the interferents. `rank` is the number of components; None chooses it.
    The rows of the result's `areas` are the sample and the standard.
    """
    check_options(method, align)
    method = "shapes" if align and method != "classic" else "classic"
    windows = cut_windows([sample, standard], region)
    outcome = fit_aligned(windows, rank, start) if method == "shapes" else _textbook(windows, rank)
    if np.array_equal(*windows.values):
        same = Doubt("bad", "The sample and the standard are the same run. Pick another.")
        outcome = replace(outcome, doubts=(same, *outcome.doubts))
    return conclude("gram", windows, outcome, rank=rank, align=align, method=method)


def _textbook(windows: Windows, rank: int | None) -> Outcome:
    suggested = suggest_rank(windows)
    whole, part = windows.values.sum(axis=0), windows.values[1]
    pencil = solve_pencil(whole, part, choose_rank(windows, rank, suggested))
    found = trilinear(windows, np.array([1 - pencil.shares, pencil.shares]), pencil.t2, pencil.t1)
    return Outcome(found, suggested, rank_evidence(windows), (_COMPLEX,) * pencil.is_complex)


@guarded
def gram_amounts(fit: Resolution, known: ArrayLike) -> Array:
    """Each component's amount in the sample, from its `known` amount in the standard.

    `known` has an entry for each component of a `gram` fit, in order of t1 and in any unit.
    An interferent's entry is None or NaN, and its amount comes back as NaN.
    """
    if fit.history[-1].name not in ("gram", "gram_spectra"):
        raise Chroma2Error("Amounts against one standard need a GRAM fit. Run GRAM first.")
    amounts = np.atleast_1d(as_numbers(known, "standard's amounts"))
    if amounts.shape != (fit.rank,) or np.any(amounts <= 0) or np.isinf(amounts).any():
        raise Chroma2Error(
            f"The standard's amounts are {amounts.tolist()}. Give one above zero for each of "
            f"the {fit.rank} components, in order of t1, leaving an interferent's empty (None)."
        )
    return amount_table(fit, amounts)["amount"].to_numpy(copy=True)[: fit.rank]
