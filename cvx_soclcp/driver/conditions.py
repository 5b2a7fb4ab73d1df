"""When a row of the schedule applies."""

from ..methods import enumeration, pivoting
from .progress import Progress

# Smoothing takes fewer steps on few blocks, the interior-point method on many.
MANY_BLOCKS = 40
_MOST_FULL_ENTRIES = 5_000_000


def pgd_is_asked(progress: Progress) -> bool:
    return progress.algorithm == "pgd"


def lbfgs_is_asked(progress: Progress) -> bool:
    return progress.algorithm == "lbfgs"


def has_matrix(progress: Progress) -> bool:
    return progress.task.scaled.balance.matrix is not None


def has_no_matrix(progress: Progress) -> bool:
    return not has_matrix(progress)


def has_core(progress: Progress) -> bool:
    return progress.task.core is not None


def has_no_core(progress: Progress) -> bool:
    """Unless Newton-type methods were asked for, and can run."""
    return not has_core(progress) and not (
        progress.algorithm == "newton" and full_jacobian_fits(progress)
    )


def core_is_unsolved(progress: Progress) -> bool:
    return has_core(progress) and progress.core_solution is None


def core_is_like_a_semidefinite_program(progress: Progress) -> bool:
    """Matrices with multipliers are seldom strongly monotone, which smoothing would want."""
    problem = progress.task.scaled.problem
    return bool(problem.psd) and problem.p > 0 and core_is_unsolved(progress)


def semidefinite_program_has_failed(progress: Progress) -> bool:
    """It is then likely to be infeasible, and Clarabel is cheaper than the other methods."""
    return core_is_like_a_semidefinite_program(progress) and not progress.is_nearly_solved


def lacks_verdict(progress: Progress) -> bool:
    return progress.verdict is None


def full_jacobian_fits(progress: Progress) -> bool:
    """Least squares forms the derivative of each matrix, whose entries grow as its order⁴."""
    entries = sum((k * (k + 1) // 2) ** 2 for k in progress.task.scaled.problem.psd)
    return has_matrix(progress) and entries <= _MOST_FULL_ENTRIES


def core_has_few_blocks(progress: Progress) -> bool:
    if core_is_like_a_semidefinite_program(progress):
        return False
    return core_is_unsolved(progress) and len(progress.task.scaled.cones.heads) <= MANY_BLOCKS


def is_feasible(progress: Progress) -> bool:
    return progress.verdict is not None and progress.verdict.feasible is True


def pivoting_fits(progress: Progress) -> bool:
    scaled = progress.task.scaled
    fits = max(scaled.side.equations, scaled.p) <= pivoting.MOST_EQUATIONS
    return fits and _has_only_rays(progress) and scaled.n <= scaled.side.equations


def enumeration_fits(progress: Progress) -> bool:
    scaled = progress.task.scaled
    fits = scaled.n <= enumeration.MOST_RAYS and len(scaled.r) <= enumeration.MOST_ROWS
    return fits and _has_only_rays(progress)


def _has_only_rays(progress: Progress) -> bool:
    scaled = progress.task.scaled
    return scaled.n > 0 and scaled.cones.are_rays() and has_matrix(progress)
