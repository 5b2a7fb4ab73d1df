"""Which methods run, in which order. They run from the top until one reaches `tol`."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..methods import (
    enumeration,
    feasibility,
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


_LEAST_SQUARES = "levenberg-marquardt", levenberg_marquardt.levenberg_marquardt
_INTERIOR_POINT = "interior point", interior.interior_point
_NEWTON = Row("newton", newton.newton, when.core_is_unsolved)
_LOCAL = _NEWTON, Row(*_LEAST_SQUARES, when.full_jacobian_fits)

DESCENTS = (
    Row("pgd", pgd.pgd, when.pgd_is_asked),
    Row("lbfgs", lbfgs.lbfgs, when.lbfgs_is_asked),
)
CLARABEL = Row("clarabel", feasibility.feasibility, when.lacks_verdict)
FINISH = (
    Row("newton", newton.newton, when.core_is_unsolved, starts.guess_if_near),
    Row("newton", newton.newton, when.core_has_few_blocks),
    Row(*_INTERIOR_POINT, when.core_is_unsolved, then=(_NEWTON,)),
    Row("clarabel", feasibility.feasibility, when.semidefinite_program_has_failed),
    Row("newton", newton.newton, when.core_is_like_a_semidefinite_program),
    Row("pivoting", pivoting.pivoting, when.pivoting_fits),
    Row(*_INTERIOR_POINT, when.core_is_unsolved, starts.far, then=(_NEWTON,)),
    Row("normal map", normal_map.normal_map, when.has_no_core),
    Row(*_LEAST_SQUARES, when.full_jacobian_fits, starts.nearest),
    Row(*_LEAST_SQUARES, when.full_jacobian_fits),
    CLARABEL,
    Row(*_LEAST_SQUARES, when.full_jacobian_fits, starts.feasible_point),
    Row("linearization", linearization.linearization, when.is_feasible, starts.both, _LOCAL),
    Row("newton", newton.newton, when.has_core, starts.random),
    Row(*_LEAST_SQUARES, when.full_jacobian_fits, starts.random),
    Row("normal map", normal_map.normal_map, when.has_no_matrix, starts.random),
    Row("enumeration", enumeration.enumeration, when.enumeration_fits, then=_LOCAL),
)
