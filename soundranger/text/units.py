"""Lengths and durations in words, with a unit that suits their size."""


def length(metres: float) -> str:
    return (
        f"{metres:.1f} m" if metres >= 1 else f"{100 * metres:.1f} cm" if metres >= 0.01 else f"{1000 * metres:.2g} mm"
    )


def duration(seconds: float) -> str:
    """Return a time with two or three digits, in milliseconds where it is under a tenth of a second."""
    if seconds >= 0.1:
        return f"{seconds:.4f} s"
    return f"{1000 * seconds:.0f} ms" if seconds >= 0.01 else f"{1000 * seconds:.2g} ms"


def lapse(seconds: float) -> str:
    """Return a long time roughly, in the largest unit of which it has at least two."""
    size, unit = next(
        one for one in ((86_400, "days"), (3600, "h"), (60, "min"), (1, "s")) if seconds >= 2 * one[0] or one[0] == 1
    )
    return f"{seconds / size:.0f} {unit}"
