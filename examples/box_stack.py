"""Does a stack of boxes hold when the top one is pushed? Which forces does each box carry?

The boxes are rigid cubes at rest. Each touches the one below, or the floor, at four corners.
That is more contacts than statics can determine, so the problem is singular.
"""

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp

MASSES = np.array([40.0, 30, 20, 15, 10])  # kg, from the floor up
SIDE = 0.5  # m
FRICTION = 0.6
GRAVITY = 9.81  # m/s²
PUSH = np.array([30.0, 15, 0])  # N, at the centre of the top box
CORNERS = SIDE / 2 * np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])


def wrench(point):
    """The map from a force at this point of a box to the force and torque on its centre."""
    return np.vstack([np.eye(3), np.cross(point, np.eye(3)).T])


def contact_matrix(boxes):
    """The map from all contact forces to all wrenches. The box below feels the reaction."""
    bottom, top = (np.hstack([wrench([*xy, z]) for xy in CORNERS]) for z in (-SIDE / 2, SIDE / 2))
    return np.kron(np.eye(boxes), bottom) - np.kron(np.eye(boxes, k=1), top)


def solve_stack(push=PUSH):
    """The problem, the contact forces by (box, corner, axis), and the boxes' accelerations."""
    boxes = len(MASSES)
    applied = np.kron(MASSES, [0, 0, -GRAVITY, 0, 0, 0])
    applied[-6:-3] += push
    # The names make the constraints readable in the report.
    load = cp.Constant(applied, name="load")
    inertia = cp.Constant(np.kron(MASSES, [1, 1, 1] + 3 * [SIDE**2 / 6]), name="inertia")
    H = cp.Constant(contact_matrix(boxes), name="H")

    acceleration = cp.Variable(6 * boxes, name="acceleration")
    force = cp.Variable((4 * boxes, 3), name="force")
    slip = cp.reshape(H.T @ acceleration, force.shape, order="C")
    newton = cp.multiply(inertia, acceleration) == load + H @ cp.vec(force, order="C")
    # Coulomb's cone and its dual: exact while the stack holds, a relaxation once it slides.
    contact = soclcp.complements(
        cp.SOC(FRICTION * force[:, 2], force[:, :2], axis=1),
        cp.SOC(slip[:, 2] / FRICTION, slip[:, :2], axis=1),
    )
    prob = cp.Problem(cp.Minimize(0), [newton, contact])
    prob.solve(method="soclcp_pgd")
    return prob, force.value.reshape(boxes, 4, 3), acceleration.value.reshape(boxes, 6)


def main():
    prob, forces, accelerations = solve_stack()
    verdict = "holds" if np.abs(accelerations).max() < 1e-5 * GRAVITY else "gives way"
    print(f"Status: {prob.status}. Pushed with {np.linalg.norm(PUSH):.1f} N, the stack {verdict}.")
    print("under box   load (N)   shear (N)   friction used   load off centre (cm)")
    for box, corners in reversed(list(enumerate(forces, 1))):
        load, shear = corners[:, 2].sum(), np.linalg.norm(corners[:, :2].sum(axis=0))
        offset = np.linalg.norm(corners[:, 2] @ CORNERS) / load
        print(
            f"{box:9}{load:11.1f}{shear:12.1f}{shear / load / FRICTION:16.0%}{100 * offset:23.1f}"
        )
    report = soclcp.verify(prob)
    print(report)
    if not report.ok:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
