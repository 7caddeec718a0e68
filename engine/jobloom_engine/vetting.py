"""Admits only prices on which the arithmetic of the bounds is sound.

Any finite prices of the right shape give a true bound. A caller's may hold anything, so a kind that
is not such is left out, and the relaxation that needs it starts afresh.
"""

import numpy as np

from jobloom_engine.arrays import NEVER, Floats
from jobloom_engine.prices import Curves, Prices
from jobloom_engine.problem import Problem

# Far above the value of any problem, and so low that no sum of products of three overflows.
HIGHEST_PRICE = 1e50


def vetted(prices: Prices, problem: Problem) -> Prices:
    return Prices(
        machine=_machine_prices(prices.machine, problem.machines),
        job=_job_prices(prices.job, problem.jobs),
        ratio=_curves(prices.ratio, problem.machines),
        time=_time_curves(prices.time, problem.machines),
    )


def are_machine_prices(price: Floats) -> bool:
    """Whether none is negative, too high or NaN, and some machine's time is worth something."""
    return bool(price.min(initial=0.0) >= 0 and 0 < price.max(initial=0.0) <= HIGHEST_PRICE)


def _floats(values: Floats) -> Floats:
    """The one array type that the kernels are compiled for."""
    array = np.ascontiguousarray(values, dtype=float)
    return array if array.flags.writeable else array.copy()


def _machine_prices(price: Floats | None, machines: int) -> Floats | None:
    if price is None:
        return None
    price = _floats(price)
    return price if price.shape == (machines,) and are_machine_prices(price) else None


def _job_prices(price: Floats | None, jobs: int) -> Floats | None:
    """Each is judged alone, as NaN stands for one that is not known."""
    if price is None or np.shape(price) != (jobs,):
        return None
    price = _floats(price)
    return np.where(np.abs(price) <= HIGHEST_PRICE, price, np.nan)


def _curves(curves: Curves | None, machines: int) -> Curves | None:
    if curves is None:
        return None
    edge, height = _floats(curves.edge), _floats(curves.height)
    if edge.ndim != 1 or height.shape != (machines, len(edge) - 1):
        return None
    rises = edge[0] >= 0 and edge[-1] <= HIGHEST_PRICE and (edge[1:] > edge[:-1]).all()
    is_finite = np.abs(height).max(initial=0.0) <= HIGHEST_PRICE
    return Curves(edge, height) if rises and is_finite else None


def _time_curves(curves: Curves | None, machines: int) -> Curves | None:
    """Cells are counted in whole ticks, and in 64 bits even when they are merged."""
    curves = _curves(curves, machines)
    if curves is None or len(curves.edge) < 2:
        return None
    return curves if 1 <= curves.edge[1] <= NEVER / 4 / len(curves.edge) else None
