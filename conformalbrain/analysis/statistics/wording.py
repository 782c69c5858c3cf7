"""What the sign of an effect means, in words."""

from __future__ import annotations

from .design import Design


def direction(design: Design, measure: str, sign: float = 1) -> str:
    """As "thickness is lower in group patient than in control", for an effect of that sign."""
    if design.tested > 1:
        *others, last = design.term
        between = (
            f"with {last}" if not design.variables[last].levels else f"between the levels of {last}"
        )
        what = f"the effect of {' and '.join(others)} on {measure}" if others else measure
        return f"{what} differs {between}"
    regressor = design.regressors[-1]
    # A group goes last, where it reads as the comparison.
    *inner, (name, level) = sorted(
        zip(regressor.term, regressor.levels, strict=True), key=lambda pair: bool(pair[1])
    )
    what = measure
    for other, its_level in inner:
        if its_level:
            what = f"{what} in {other} {its_level} minus {design.variables[other].levels[0]}"
        else:
            what = f"the slope of {what} against {other}"
    if not level:
        return f"{what} {'rises' if sign > 0 else 'falls'} with {name}"
    baseline = design.variables[name].levels[0]
    return f"{what} is {'higher' if sign > 0 else 'lower'} in {name} {level} than in {baseline}"
