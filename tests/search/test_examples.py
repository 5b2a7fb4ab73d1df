"""The examples with an objective, against independent solvers."""

import cvxpy as cp
import matplotlib.image
import numpy as np
import pytest

from examples import battery, tolls


def revenue_at(toll):
    _, revenue, routing = tolls.drivers(toll)
    routing.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    return revenue.value


def test_no_other_tolls_bring_more(tmp_path, capsys):
    best, _, prob = tolls.best_tolls()
    assert prob.status == "optimal" and revenue_at(best) == pytest.approx(prob.value, rel=1e-5)
    random = np.random.default_rng(0)
    others = np.vstack([random.uniform(0, 25, (20, 3)), best + random.normal(0, 0.3, (20, 3))])
    assert max(map(revenue_at, others)) < prob.value
    tolls.main(tmp_path / "tolls.png")
    assert "optimal" in capsys.readouterr().out
    assert matplotlib.image.imread(tmp_path / "tolls.png").std() > 0


def best_profit(price):
    charge, discharge = (cp.Variable(len(price), nonneg=True) for _ in range(2))
    power = battery.POWER * cp.Variable(len(price), boolean=True)
    stored = cp.cumsum(battery.EFFICIENCY * charge - discharge / battery.EFFICIENCY)
    limits = [charge <= power, discharge <= battery.POWER - power]
    limits += [stored >= 0, stored <= battery.CAPACITY]
    prob = cp.Problem(cp.Maximize(price @ (discharge - charge)), limits)
    return prob.solve(solver=cp.SCIPY, scipy_options={"mip_rel_gap": 1e-8})


def test_a_short_schedule_is_proved(capsys):
    price = battery.prices(48)
    *_, prob = battery.schedule(price)
    assert prob.status == "optimal" and prob.value == pytest.approx(best_profit(price), rel=1e-6)
    battery.main(24)
    assert "a gap of 0.000%" in capsys.readouterr().out


def test_a_longer_schedule_brackets_the_best_profit():
    price = battery.prices(120)
    charge, discharge, prob = battery.schedule(price, max_iters=60)
    assert prob.status == "user_limit" and not (charge * discharge).any()
    assert prob.value - 1e-6 <= best_profit(price) <= prob.solver_stats.extra_stats.bound
