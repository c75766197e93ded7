"""Names with their units, as users read them. It needs no Matplotlib."""

import math


def shown_unit(unit: str) -> tuple[str, float]:
    """The unit to show, and the factor to it: radians become degrees."""
    if unit.startswith("rad"):
        return unit.replace("rad", "°", 1), math.degrees(1.0)
    return unit, 1.0


def axis_label(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def unit_in(label: str) -> str:
    """What `axis_label` put in brackets."""
    return label[label.rindex(" [") + 2 : -1] if " [" in label and label.endswith("]") else ""
