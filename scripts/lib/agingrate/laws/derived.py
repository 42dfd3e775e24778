"""What a law implies: the age of peak LAR, the plateau, the modal age and life expectancy.

A quantity that does not exist is infinite on the side to which it has run off, so that replicates
can still be put in order. It is NaN where it has no side.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from agingrate.arrays import Floats
from agingrate.laws.baselines import Gompertz
from agingrate.laws.curve import Curve, Parameters
from agingrate.laws.frailties import Gamma
from agingrate.laws.inversion import age_reaching
from agingrate.laws.law import Law
from agingrate.laws.le_bras import LeBras
from agingrate.laws.rivals import Kannisto, LogQuadratic

QUANTITIES = ("peak_age", "plateau", "modal_age", "life_expectancy")

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_FRACTIONS = (_NODES + 1) / 2
_NEGLIGIBLE = 1e-6
_LOG_WAITS = 8 * (np.arange(6)[:, None] + _FRACTIONS).ravel()
_LOG_WEIGHTS = np.tile(4 * _WEIGHTS, 6)
# A search for a peak ends where e^-25 of the cohort is left.
_EXTINCT = 25.0
_USUAL_WAIT, _MOST_WAITS = 30.0, 1e4
_GRID = np.linspace(0.0, 1.0, 201)[1:]


def derived(curve: Curve, parameters: Parameters, age: ArrayLike = 0.0) -> dict[str, Floats]:
    """All of `QUANTITIES`, with life expectancy at `age`."""
    return {
        "peak_age": peak_age(curve, parameters),
        "plateau": plateau(curve, parameters),
        "modal_age": modal_age(curve, parameters),
        "life_expectancy": life_expectancy(curve, parameters, age),
    }


@np.errstate(all="ignore")
def peak_age(curve: Curve, parameters: Parameters) -> Floats:
    """The age at which the LAR is highest: +inf if it rises for ever, -inf if it only falls.

    For gamma-Makeham, ln[(b - av) / (av) * sqrt(cv / (b + cv))] / b, with v = sigma2.
    """
    if not _is_logistic(curve):
        return _highest(lambda age: curve.aging_rate(age, parameters), curve, parameters)
    a, b, c, v = _logistic_parameters(parameters)
    age = np.log(np.maximum(b - a * v, 0) / a * np.sqrt(c / (v * (b + c * v)))) / b
    return np.where(b > 0, np.where(age < 0, -np.inf, age), np.nan)


@np.errstate(all="ignore")
def plateau(curve: Curve, parameters: Parameters) -> Floats:
    """The level that a rising hazard approaches: b / sigma2 + c for gamma-Makeham.

    It is +inf where the hazard rises without limit, and NaN where it ends by falling.
    """
    _, b, c, v = _logistic_parameters(parameters)
    if _is_logistic(curve):
        return np.where(b > 0, b / v + c, np.nan)
    if isinstance(curve, Kannisto):
        return np.where(b > 0, 1 + c, np.nan)
    if isinstance(curve, LeBras):
        return np.asarray(np.add(parameters["mu0"], parameters["lambda0"]), float)
    end = _age_reaching(curve, parameters, 0.0, _EXTINCT)
    rises = curve.aging_rate(end, parameters) > 0
    # These turn down in the end, however late: gamma-Weibull falls as b / (sigma2 x).
    if isinstance(curve, LogQuadratic):
        rises &= np.asarray(parameters["k"]) >= 0
    elif isinstance(curve, Law) and curve.frailty == Gamma():
        rises &= v == 0
    return np.where(rises, np.inf, np.nan)


@np.errstate(all="ignore")
def modal_age(curve: Curve, parameters: Parameters) -> Floats:
    """The adult age at which most deaths occur, where the hazard overtakes the LAR; else -inf.

    For gamma-Makeham the senescent hazard s there solves (1 + v) s² + (2c - b) s + c² = 0.
    """
    if not _is_logistic(curve):

        def density(age: Floats) -> Floats:
            return curve.hazard(age, parameters) * curve.survival(age, parameters)

        return _highest(density, curve, parameters)
    a, b, c, v = _logistic_parameters(parameters)
    senescent = (b - 2 * c + np.sqrt((b - 2 * c) ** 2 - 4 * (1 + v) * c**2)) / (2 * (1 + v))
    age = np.log(senescent * (b - v * a) / (a * (b - v * senescent))) / b
    return np.where(np.isnan(a + b), np.nan, np.where((b > 0) & (age > 0), age, -np.inf))


@np.errstate(all="ignore")
def life_expectancy(curve: Curve, parameters: Parameters, age: ArrayLike = 0.0) -> Floats:
    """The mean remaining life at `age`; +inf if the law lets a visible share live for ever."""
    age = np.asarray(age, float)
    middle = _age_reaching(curve, parameters, age, 1.0)
    scale = 1 / curve.hazard(middle, parameters)
    fractions, weights = (_column(each, middle) for each in (_FRACTIONS, _WEIGHTS / 2))
    before = curve.cumulative_hazard(age, parameters)

    def surviving(later: Floats) -> Floats:
        # A cumulative hazard that overflows leaves nobody.
        return np.nan_to_num(np.exp(before - curve.cumulative_hazard(later, parameters)))

    early = (middle - age) * weights * surviving(age + (middle - age) * fractions)
    stretch = 1 / (1 - fractions)
    late = scale * weights * stretch**2 * surviving(middle + scale * fractions * stretch)
    total = early.sum(axis=0) + late.sum(axis=0)
    if (is_slow := late[-1] > _NEGLIGIBLE * total).any():
        # Survival that falls as a power of age is smooth in the logarithm of age.
        waits = scale * np.exp(_column(_LOG_WAITS, middle))
        pieces = _column(_LOG_WEIGHTS, middle) * waits * surviving(middle + waits - scale)
        slow = early.sum(axis=0) + pieces.sum(axis=0)
        ends = pieces[-len(_NODES) :].sum(axis=0) < 1e-3 * slow
        total = np.where(is_slow, np.where(ends, slow, np.inf), total)
    return np.where(np.isnan(before), np.nan, total)


def _is_logistic(curve: Curve) -> bool:
    """Gamma-Makeham and the laws nested in it, which have closed forms."""
    is_gompertz = isinstance(curve, Law) and curve.baseline == Gompertz()
    return is_gompertz and getattr(curve, "frailty", None) in (None, Gamma())


def _logistic_parameters(parameters: Parameters) -> tuple[Floats, ...]:
    values = (np.asarray(parameters.get(name, 0.0), float) for name in ("a", "b", "c", "sigma2"))
    return tuple(np.broadcast_arrays(*values))


def _column(values: Floats, beside: Floats) -> Floats:
    return values.reshape(-1, *[1] * beside.ndim)


def _age_reaching(curve: Curve, parameters: Parameters, age: ArrayLike, amount: float) -> Floats:
    """Roughly where the hazard accumulated since `age` is `amount`, or the last age tried."""
    start = np.asarray(age, float)
    target = curve.cumulative_hazard(start, parameters) + amount

    def accumulated(waits: Floats) -> Floats:
        return curve.cumulative_hazard(start + _USUAL_WAIT * waits, parameters)

    waits = age_reaching(accumulated, target, np.log(_MOST_WAITS), halvings=10)
    return np.asarray(start + _USUAL_WAIT * np.minimum(waits, _MOST_WAITS))


def _highest(function: Callable[[Floats], Floats], curve: Curve, parameters: Parameters) -> Floats:
    """The age of the highest interior maximum; without one, infinite on the higher side."""
    end = _age_reaching(curve, parameters, 0.0, _EXTINCT)
    # Steps grow with age, as a law that ends by falling can take very long to kill its cohort.
    median = _age_reaching(curve, parameters, 0.0, np.log(2))
    ages = median * np.expm1(_column(_GRID, end) * np.log1p(end / median))
    values = function(ages)
    is_peak = (values[1:-1] > values[:-2]) & (values[1:-1] > values[2:])
    best = np.where(is_peak, values[1:-1], -np.inf).argmax(axis=0)[None]
    low, high = (np.take_along_axis(ages, best + shift, axis=0)[0] for shift in (0, 2))
    for _ in range(24):
        middle, step = (low + high) / 2, (high - low) / 100
        rising = function(middle + step) > function(middle - step)
        low, high = np.where(rising, middle - step, low), np.where(rising, high, middle + step)
    side = np.sign(values[-1] - values[0]) * np.inf
    return np.asarray(np.where(is_peak.any(axis=0), (low + high) / 2, side))
