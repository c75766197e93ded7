"""What the rules for digital blocks share."""

from erocket.simulink.library._formulas import fed, formula, is_matrix, size_of
from erocket.simulink.matlab.values import NotUnderstood, Shape
from erocket.simulink.rules import Source, Translation
from erocket.simulink.signals import CONSTANT, TRIGGERED, Period


def period_of(block: Translation) -> Period:
    """The sample time of a block that is always discrete."""
    if block.has("InputProcessing") and "frame" in block.text("InputProcessing").lower():
        raise NotUnderstood("it works on frames")
    period = block.sample_time(discrete=True)
    assert period is not None
    return period


def timed_period(block: Translation) -> Period:
    """The sample time of a block whose equation has that time in it."""
    if (period := period_of(block)) == TRIGGERED:
        raise NotUnderstood("in a triggered subsystem it needs the time between triggers")
    return period


def hold(block: Translation, source: Source, period: Period, label: str = "hold") -> str:
    """Add a zero-order hold of a signal, and return its handle."""
    return fed(block, f"blocks.ZeroOrderHold(rate={period.rate})", label, source)


def held(block: Translation, source: Source, period: Period, label: str = "hold") -> Source:
    """A signal as a block with this sample time sees it."""
    if period == TRIGGERED or getattr(source, "period", None) in (period, CONSTANT):
        return source
    return hold(block, source, period, label)


def widened(block: Translation, shape: Shape | None) -> Source:
    """The first input as a flat vector, with one number for each element of a state."""
    signal = block.inputs[0]
    if is_matrix(signal.shape):
        return fed(block, formula("np.ravel(u)"), "elements", signal)
    if signal.size == 1 < size_of(shape):
        return fed(block, formula(f"u * np.ones({size_of(shape)})"), "spread", signal)
    return signal
