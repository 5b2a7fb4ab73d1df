"""How large a solution is expected to be, in each independent part of a problem."""

import numpy as np

from ...support.compiled import Indices, Vector, kernel
from ...support.records import shared
from ...support.sorting import ascending
from .balance import Balance
from .centering import NOISE
from .structure import NO_ROW


@shared
def part_sizes(balance: Balance, demand: Vector, r: Vector) -> tuple[Vector, Vector, bool]:
    """For each column and row, its part's size and the typical demand as a share of that size.

    The size is the largest demand, and the typical one the median demand or constant.
    Also says if there is any.
    """
    part = balance.component
    of_row = part[len(balance.columns) :]
    peak, parts_with_demand = _peaks(demand, r, balance.row_group, of_row, balance.components)
    constants = np.abs(r)
    typical = np.minimum(
        _medians(demand, ascending(demand), of_row, peak),
        _medians(constants, ascending(constants), of_row, peak),
    )
    if parts_with_demand < len(peak):
        _size_by_constants(peak, typical, r, part, balance.slack_rows)
    return _spread(peak, part), _spread(typical, part), parts_with_demand > 0


@kernel
def _spread(values: Vector, part: Indices) -> Vector:
    out = np.empty(len(part))
    for i in range(len(part)):
        out[i] = values[part[i]]
    return out


@kernel
def _peaks(
    demand: Vector, r: Vector, group: Indices, part: Indices, parts: int
) -> tuple[Vector, int]:
    """Also takes the demands' absolute values. A constant on a cone's boundary demands nothing."""
    constant, peak, count = np.zeros(len(r)), np.zeros(parts), 0
    for i in range(len(r)):
        constant[group[i]] = max(constant[group[i]], abs(r[i]))
    for i in range(len(r)):
        demand[i] = abs(demand[i]) if abs(demand[i]) > NOISE * constant[group[i]] else 0.0
        count += demand[i] > 0 == peak[part[i]]
        peak[part[i]] = max(peak[part[i]], demand[i])
    return peak, count


@kernel
def _medians(demand: Vector, order: Indices, part: Indices, peak: Vector) -> Vector:
    above, median = np.zeros(len(peak)), np.zeros(len(peak))
    for i in range(len(demand)):
        above[part[i]] += demand[i] > NOISE * peak[part[i]] > 0
    for k in range(len(demand)):
        own, value = part[order[k]], demand[order[k]]
        if value > NOISE * peak[own] and above[own] > 0:
            median[own] = value / peak[own]
            above[own] -= 2
    return median


@kernel
def _size_by_constants(
    peak: Vector, typical: Vector, r: Vector, part: Indices, slack_rows: Indices
) -> None:
    """Size each part without a demand by its constants.

    They may be loose bounds, so its rows are held to the strictest size at hand, unless the part is
    a constant slack.
    """
    parts, columns = len(peak), len(part) - len(r)
    smallest, logs, constants = np.full(parts, np.inf), np.zeros(parts), np.zeros(parts)
    for i in range(len(r)):
        if r[i] != 0:
            own = part[columns + i]
            smallest[own] = min(smallest[own], abs(r[i]))
            logs[own] += np.log(abs(r[i]))
            constants[own] += 1
    has_others, strictest = np.zeros(parts), np.inf
    for j in range(columns):
        has_others[part[j]] += j >= len(slack_rows) or slack_rows[j] == NO_ROW
    for own in range(parts):
        if peak[own] > 0:
            strictest = min(strictest, peak[own])
    for own in range(parts):
        if peak[own] == 0:
            peak[own] = strictest if strictest < np.inf else 1.0
            if constants[own]:
                peak[own] = min(np.exp(logs[own] / constants[own]), 1e3 * smallest[own])
            floor = min(smallest[own], strictest) if has_others[own] else smallest[own]
            typical[own] = min(floor / peak[own], 1.0)
