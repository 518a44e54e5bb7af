"""The detector's noise, which varies over the run and grows with the signal."""

from .model import NoiseModel, carried_noise, local_noise, noise_model
from .stretches import estimate_noise, noise_is_carried, noise_passed

__all__ = [
    "NoiseModel",
    "carried_noise",
    "estimate_noise",
    "local_noise",
    "noise_is_carried",
    "noise_model",
    "noise_passed",
]
