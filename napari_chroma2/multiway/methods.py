"""The ways in which GRAM and PARAFAC may be run, and which of them go together."""

from typing import Literal, get_args

from ..model import Chroma2Error

Method = Literal["auto", "classic", "shapes"]
Engine = Literal["chroma2", "tensorly"]
METHODS: tuple[Method, ...] = get_args(Method)
ENGINES: tuple[Engine, ...] = get_args(Engine)


def check_options(
    method: Method, align: bool, engine: Engine = "chroma2", unimodal: bool = False
) -> None:
    """Refuse a choice that is unknown, or that another choice would make void."""
    for what, given, known in (("method", method, METHODS), ("engine", engine, ENGINES)):
        if not isinstance(given, str) or given not in known:
            raise Chroma2Error(f"There is no {what} {given!r}. Choose from {', '.join(known)}.")
    if method == "shapes" and not align:
        raise Chroma2Error(
            "The method 'shapes' always fits each run's shifts, and align=False asks for the bare "
            "textbook model. Leave align on, or choose the method 'classic'."
        )
    if method == "shapes" and engine == "tensorly":
        raise Chroma2Error(
            "TensorLy fits the trilinear model, which the method 'shapes' does not use. Choose "
            "the method 'classic' or 'auto', or leave the engine out."
        )
    if unimodal and engine == "tensorly":
        raise Chroma2Error(
            "TensorLy cannot keep profiles both unimodal and non-negative. Switch unimodal off, "
            "or use the engine 'chroma2'."
        )
