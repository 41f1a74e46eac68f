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
