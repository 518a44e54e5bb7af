"""The published GRAM and PARAFAC against the areas that went in, and against tensorly."""

import numpy as np
from measure import note, report
from shifting import REGION, SEEDS, shifting_runs
from tensorly.decomposition import non_negative_parafac_hals

import napari_chroma2 as c2
from napari_chroma2.multiway.classic.alignment import rank_align
from napari_chroma2.multiway.windows import cut_windows

IN_T2, IN_BOTH = (0, 0.04), (4, 0.04)


def fit(chroms, **options):
    if len(chroms) == 2:
        return c2.gram(*chroms, REGION, **options)
    return c2.parafac(chroms, REGION, **options)


def errors(found, areas):
    """Each component's worst error; infinite if the rank is wrong."""
    if found.areas.shape != areas.shape:
        return np.full(found.rank, np.inf)
    return np.abs(found.areas / areas - 1).max(axis=0)


def tensorly_areas(chroms):
    """Its own start and its own fit, of the runs as we align them."""
    windows = cut_windows(chroms, REGION)
    tensor = rank_align(windows.values, windows.pooled_noise, 2).apply(windows.values)
    weights, (a, b, c) = non_negative_parafac_hals(tensor, 2, 5000, tol=1e-11)
    areas = weights * a * b.sum(axis=0) * c.sum(axis=0) * windows.step
    return areas[:, np.argsort(windows.t1 @ c / c.sum(axis=0))]


def validate():
    """Simulated tailing pairs at resolution 0.46 in t1 and 0.20 in t2 that drift by 10 ms a
    slice, with shifts of ±40 ms in t2 and, where stated, of ±4 s in t1 (the period is 6 s). The
    method is `"classic"`, and chooses the rank. Figures are over ten seeds.
    """
    for what, runs in (("GRAM", 2), ("PARAFAC, 2 runs", 2), ("PARAFAC, 5 runs", 5)):
        worst = 0.0
        for seed in SEEDS:
            chroms, areas = shifting_runs(seed, runs, shift=IN_T2)
            if what == "GRAM":
                found = c2.gram(*chroms, REGION, method="classic")
            else:
                found = c2.parafac(chroms, REGION, method="classic")
            worst = max(worst, errors(found, areas).max())
        report(f"{what}, worst error", f"{worst:.2%}", "3%", worst <= 0.03)

    by_engine = on_its_own = 0.0
    for seed in SEEDS:
        chroms, _ = shifting_runs(seed, 5, shift=IN_T2)
        ours = fit(chroms, rank=2, method="classic")
        theirs = fit(chroms, rank=2, method="classic", engine="tensorly")
        by_engine = max(by_engine, errors(ours, theirs.areas).max())
        on_its_own = max(on_its_own, errors(ours, tensorly_areas(chroms)).max())
    for what, gap in (('`engine="tensorly"`', by_engine), ("tensorly's own start", on_its_own)):
        report(f"PARAFAC against {what}, worst difference", f"{gap:.3%}", "0.1%", gap <= 1e-3)

    for what, runs in (("GRAM", 2), ("PARAFAC, 5 runs", 5)):
        cases = [shifting_runs(seed, runs, shift=IN_BOTH) for seed in SEEDS]
        fits = [(fit(chroms, method="classic"), areas) for chroms, areas in cases]
        every = np.concatenate([errors(*pair) for pair in fits])
        good = np.concatenate([found.component_verdicts for found, _ in fits]) == "good"
        note(
            f"{what}, shifted in t1 too: each component's worst error",
            f"the rank is right in {sum(found.rank == 2 for found, _ in fits)} of {len(fits)}; "
            f"median {np.median(every[np.isfinite(every)]):.1%} in those; "
            f"{good.sum()} of {len(good)} components are called good, and "
            f"the worst of those is {every[good].max(initial=0):.1%}",
        )
