"""Baselines: knots for level ground, and a background that repeats in every slice."""

from .correct import (
    GRADIENT,
    METHODS,
    baseline_left,
    correct_baseline,
    estimate_baseline,
    find_padding,
)

__all__ = [
    "GRADIENT",
    "METHODS",
    "baseline_left",
    "correct_baseline",
    "estimate_baseline",
    "find_padding",
]
