"""Steps, waits and verdicts in plain words."""

from collections.abc import Sequence

import pandas as pd

from ....model import Step
from ....preprocess.crop import describe_ends

# What a step does, then what to add for each option that it has.
_STEPS: dict[str, tuple[str, dict[str, str]]] = {
    "fold": ("Fold", {"period": " at {:g} s", "phase": ", phase {:g} s"}),
    "ion_image": ("Take the image", {"channels": " of channels {}"}),
    "subtract_blank": ("Subtract the blank", {"blank": " {}"}),
    "crop": ("Crop", {}),
    "correct_baseline": ("Remove the baseline", {}),
    "remove_streaks": ("Remove streaks", {}),
    "smooth": ("Smooth", {"width": " over {:g} s"}),
    "clip_negatives": ("Set negative values to zero", {}),
    "find_ladder": ("Find the alkane ladder", {}),
    "spline": ("Straighten the bands", {}),
    "correct_drift": ("Remove slice drift", {}),
    "register": ("Align", {"reference": " to {}"}),
    "align_region": ("Align one region finely", {"reference": " to {}"}),
    "find_peaks": (
        "Find peaks",
        {
            "snr": " of S/N {:g} or more",
            "exclude": ", outside the exclusion zones",
            "skip_solvent": ", without the solvent",
        },
    ),
    "retention_indices": ("Give the peaks retention indices", {}),
    "integrate_groups": (
        "Integrate the groups",
        {
            "template": " of {}",
            "mode": " from the {}",
            "internal_standard": ", with an internal standard",
            "drawn_on": ", following the drift from {}",
        },
    ),
    "calibrate": ("Calibrate the targets", {"internal_standard": " against {}"}),
    "compare": ("Compare the samples", {"features": " by their {}"}),
}

# What to add last, for an option that has this value.
_CHOICES = {
    ("method", "auto"): " by the method that suits each run",
    ("method", "gradient"): " as a gradient's background",
    ("quantity", "net_area"): ", using net areas",
}


def steps_text(steps: Sequence[Step]) -> str:
    lines = [_sentence(step) for step in steps if step.name in _STEPS]
    return "\n".join(f"{number}. {line}" for number, line in enumerate(lines, 1))


def _sentence(step: Step) -> str:
    start, endings = _STEPS[step.name]
    if step.name == "crop":
        return f"{start} {describe_ends(step.parameters['t1'])}"
    given = {key: value for key in endings if (value := step.parameters.get(key))}
    details = [
        endings[key].format(value.rsplit("/", 1)[-1] if isinstance(value, str) else value)
        for key, value in given.items()
    ]
    details += [text for (key, word), text in _CHOICES.items() if step.parameters.get(key) == word]
    return start + "".join(details)


def progress_text(done: int, total: int, seconds_left: float | None) -> str:
    if done >= total:
        return "Writing the tables and the report…"
    count = f"{done} of {total} runs done"
    if seconds_left is None:
        return f"{count}…"
    if seconds_left < 90:
        return f"{count}; about {max(round(seconds_left), 1)} s left."
    return f"{count}; about {round(seconds_left / 60)} min left."


def verdicts_text(quality: pd.DataFrame) -> str:
    counts = quality["verdict"].value_counts(sort=False).items()
    return ", ".join(f"{count} {verdict}" for verdict, count in counts)
