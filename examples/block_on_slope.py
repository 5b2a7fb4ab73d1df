"""A block on a slope with Coulomb friction, stepped through time.

Two dual cones alone are a convex relaxation, which lifts a sliding block off the ground at the
speed μ‖u_T‖. Adding that term to the normal velocity gives Coulomb's law. The term is a parameter
here, and each step solves again, from a warm start, until it settles.
"""

import argparse

import cvxpy as cp
import numpy as np

import cvx_soclcp as soclcp
from cvx_soclcp.support.text import printable

MASS = 2.0  # kg
FRICTION = 0.5  # Enough for a slope of 26.6°.
GRAVITY = 9.81  # m/s²
STEP = 0.02  # s
STEPS = 60
# Degrees and the first velocity. The axes point downhill, across the slope and out of it.
CASES = {
    "at rest on 20°": (20, [0, 0, 0]),
    "at rest on 35°": (35, [0, 0, 0]),
    "thrown across 15°": (15, [0, 3, 0]),
}


def simulate(degrees, first_velocity, steps=STEPS, coulomb=True):
    """The positions and the velocities, with one row for each time."""
    angle = np.radians(degrees)
    gravity = GRAVITY * np.array([np.sin(angle), 0, -np.cos(angle)])

    impulse = cp.Variable(3)
    previous, gap, shift = cp.Parameter(3), cp.Parameter(), cp.Parameter(value=0.0)
    velocity = previous + STEP * gravity + impulse / MASS
    contact = soclcp.complements(
        cp.norm(impulse[:2]) <= FRICTION * impulse[2],
        FRICTION * cp.norm(velocity[:2]) <= velocity[2] + gap / STEP + shift,
    )
    prob = cp.Problem(cp.Minimize(0), [contact])

    positions, velocities = np.zeros((2, steps + 1, 3))
    velocities[0] = first_velocity
    for k in range(steps):
        previous.value, gap.value = velocities[k], positions[k, 2]
        for _ in range(50):
            prob.solve(method="soclcp", warm_start=True)
            wanted = FRICTION * np.linalg.norm(velocity.value[:2]) if coulomb else 0.0
            if abs(wanted - shift.value) <= 1e-7:
                break
            shift.value = wanted
        else:
            raise RuntimeError(f"The shift did not settle in step {k}.")
        velocities[k + 1] = velocity.value
        positions[k + 1] = positions[k] + STEP * velocity.value
    return positions, velocities


def plot(motions, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    path, speed = figure.subplots(1, 2)
    for name, (positions, velocities) in motions.items():
        path.plot(positions[:, 1], positions[:, 0], "o-", markersize=4, markevery=5)
        speed.plot(STEP * np.arange(STEPS + 1), np.linalg.norm(velocities, axis=1), label=name)
    path.set(xlabel="across (m)", ylabel="downhill (m)", title=f"Path, marked every {5 * STEP:g} s")
    path.invert_yaxis()
    speed.set(xlabel="time (s)", ylabel="speed (m/s)", title=f"Speed, with μ = {FRICTION}")
    speed.legend()
    figure.savefig(file)


def main(picture=None):
    motions = {name: simulate(*case) for name, case in CASES.items()}
    print(f"After {STEPS * STEP:g} s         downhill (m)   across (m)   speed (m/s)")
    for name, (positions, velocities) in motions.items():
        (downhill, across, _), speed = positions[-1], np.linalg.norm(velocities[-1])
        print(f"{printable(name):20}{downhill:z12.3f}{across:z13.3f}{speed:14.3f}")
    if picture:
        plot(motions, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=printable(__doc__))
    parser.add_argument("--plot", metavar="FILE", help="save the paths and the speeds")
    main(parser.parse_args().plot)
