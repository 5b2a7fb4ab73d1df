"""The merit functions by name, and a problem with more unknowns than equations to try them on."""

import numpy as np

from cvx_soclcp import Cone, Merit
from cvx_soclcp.cones.lorentz import LorentzCones
from cvx_soclcp.data.settings import Settings
from cvx_soclcp.merit import NAMES, choose_merit
from tests.support import planted

CONES = [3, 1, 2, 5]
UNCONSTRAINED = ("fb", "yf", "implicit_lagrangian")
VARIANTS = [(name, False) for name in NAMES] + [(f"psi{k}", True) for k in (1, 2, 3, 4)]
OWN = Merit(lambda x, y: (x @ y) ** 2 / 2, lambda x, y: ((x @ y) * y, (x @ y) * x))


def merit_of(name, cones=CONES, **options):
    return choose_merit(
        Settings(merit=name, **options), LorentzCones(np.cumsum([0, *cones])), False
    )


def loose_problem():
    return planted.rectangular(np.random.default_rng(0), CONES, Cone(nonneg=2, soc=[3]), p=1)[0]
