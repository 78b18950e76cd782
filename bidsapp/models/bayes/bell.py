"""The response to one epoch: attack x (decay - dip), from quintic ramps (Genovese, section 4.3)."""

from bidsapp.models.arrays import FloatArray
from bidsapp.models.compiled import kernel

Shape = tuple[float, float, float, float, float, float, float, float]
"""Lag-on, attack, lag-off and decay in seconds; then rise, fall, dip and skew."""

# In units of the decay, from its start.
_DIP_START, _DIP_DEEPEST = 0.5, 1.25
_RECOVERY, _RECOVERY_BY_SKEW = 1.25, 0.75


@kernel
def shape_of(values: FloatArray) -> Shape:
    return values[0], values[1], values[2], values[3], values[4], values[5], values[6], values[7]


@kernel
def _ramp(progress: float, acceleration: float) -> tuple[float, float, float]:
    """From 0 to 1 with two continuous derivatives; and its derivative by each argument.

    It is monotone just for accelerations from -1 to 1.
    """
    u = min(max(progress, 0.0), 1.0)
    hump = u * (1 - u)
    bend = 10 * hump * hump * hump
    slope = 30 * hump * hump * (1 + acceleration * (1 - 2 * u))
    return u * u * u * (10 + u * (6 * u - 15)) + acceleration * bend, slope, bend


@kernel
def bell_end(duration: float, shape: Shape) -> float:
    """The time from the epoch's onset after which the bell is 0."""
    _, _, lag_off, decay, _, _, dip, skew = shape
    decays = _DIP_DEEPEST + _RECOVERY + _RECOVERY_BY_SKEW * skew if dip else 1.0
    return duration + lag_off + decay * decays


@kernel
def bell(time: float, duration: float, shape: Shape) -> tuple[float, Shape]:
    """The bell at a time from the epoch's onset, and its derivative by each shape parameter."""
    lag_on, attack, lag_off, decay, rise, fall, dip, skew = shape
    per_attack, per_decay = 1 / attack, 1 / decay
    per_descent = 1 / (_DIP_DEEPEST - _DIP_START)
    per_recovery = 1 / (_RECOVERY + _RECOVERY_BY_SKEW * skew)
    early, late = (time - lag_on) * per_attack, (time - duration - lag_off) * per_decay
    recovery = (late - _DIP_DEEPEST) * per_recovery

    risen, rising, by_rise = _ramp(early, rise)
    fallen, falling, by_fall = _ramp(late, fall)
    dipped, dipping, _ = _ramp((late - _DIP_START) * per_descent, 0.0)
    recovered, recovering, _ = _ramp(recovery, 0.0)
    held = 1 - fallen - dip * (dipped - recovered)

    by_lag_on = -rising * held * per_attack
    by_late = falling + dip * (dipping * per_descent - recovering * per_recovery)
    by_lag_off = risen * by_late * per_decay
    return risen * held, (
        by_lag_on,
        by_lag_on * early,
        by_lag_off,
        by_lag_off * late,
        by_rise * held,
        -risen * by_fall,
        -risen * (dipped - recovered),
        -risen * dip * recovering * recovery * _RECOVERY_BY_SKEW * per_recovery,
    )
