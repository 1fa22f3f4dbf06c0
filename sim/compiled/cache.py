"""Where the compiled engine is kept between runs."""


def start_up(loaded: float, cached: float, uncompiled: float) -> float:
    """Whichever of these applies to the engine."""
    return uncompiled
