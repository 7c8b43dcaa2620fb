"""Times as the user gave them."""


def shown(time: float, clock: bool) -> str:
    """A number, or with `clock`, minutes since midnight as 08:30, or as 08:30:15 if need be."""
    if not clock:
        return f"{time:.10g}"
    minutes, seconds = divmod(round(60 * time), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
