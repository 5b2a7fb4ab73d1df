"""Which methods run, in which order. They run from the top until one reaches `tol`."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..methods import (
    enumeration,
    feasibility,
    homotopy,
    interior,
    lbfgs,
    levenberg_marquardt,
    linearization,
    newton,
    normal_map,
    pgd,
    pivoting,
)
from ..methods.parts.interface import Method, Start
from . import conditions as when
from . import starts
from .progress import Progress


class Row(NamedTuple):
    """Run a method from each of some starts, while a condition holds.

    The rows in `then` run from each point that the method hands over.
    """

    name: str
    method: Method
    condition: Callable[[Progress], bool]
    starts: Callable[[Progress], Iterable[Start]] = starts.guess
    then: tuple["Row", ...] = ()


_LM = "levenberg-marquardt", levenberg_marquardt.levenberg_marquardt
_NEWTON = Row("newton", newton.newton, when.core_is_unsolved)
_LOCAL = _NEWTON, Row(*_LM, when.has_matrix)

DESCENTS = (
    Row("pgd", pgd.pgd, when.pgd_is_asked),
    Row("lbfgs", lbfgs.lbfgs, when.lbfgs_is_asked),
)
CLARABEL = Row("clarabel", feasibility.feasibility, when.always)
FINISH = (
    Row("newton", newton.newton, when.core_is_unsolved, starts.guess_if_near),
    Row("newton", newton.newton, when.core_has_few_blocks),
    Row("interior point", interior.interior_point, when.core_is_unsolved, then=(_NEWTON,)),
    Row("newton", newton.newton, when.core_has_many_blocks),
    Row("pivoting", pivoting.pivoting, when.pivoting_fits),
    Row("interior point", interior.interior_point, when.core_is_unsolved, starts.far, (_NEWTON,)),
    Row("normal map", normal_map.normal_map, when.has_no_core),
    Row(*_LM, when.has_matrix, starts.nearest),
    Row(*_LM, when.has_matrix),
    Row("normal map", normal_map.normal_map, when.is_large, starts.best),
    CLARABEL,
    Row(*_LM, when.has_matrix, starts.feasible_point),
    Row(
        "linearization",
        linearization.successive_linearization,
        when.is_feasible,
        starts.both,
        _LOCAL,
    ),
    Row("homotopy", homotopy.homotopy, when.has_core, starts.anchors, _LOCAL),
    Row("newton", newton.newton, when.has_core, starts.random),
    Row(*_LM, when.has_matrix, starts.random),
    Row("normal map", normal_map.normal_map, when.is_large, starts.random),
    Row("enumeration", enumeration.enumeration, when.enumeration_fits, then=_LOCAL[1:]),
)
