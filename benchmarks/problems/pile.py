"""One time step of a granular pile with Coulomb friction, in its convex relaxation."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .forms import Case, Sizes, Vector
from .packing import WALLS, Packing, settled_spheres

# Glass beads that have just been shaken, in SI units.
DIAMETER = 0.02
DENSITY = 2500.0
FRICTION = 0.3
GRAVITY = 9.81
TIME_STEP = 0.005
SHAKE = 0.1

# As in a simulator, a gap that could close within the step is a contact. In diameters.
_MARGIN = 0.03
_CONTACTS_PER_SPHERE = 3.5
_WALL = -1


class Contacts(NamedTuple):
    """Each normal points from `other`, a sphere or a wall, into `sphere`."""

    sphere: Sizes
    other: Sizes
    normals: Vector
    gaps: Vector


def granular_pile(contacts: int, seed: int = 0) -> Case:
    """A pile with about this many contacts. z holds six velocities for each sphere.

    The equations are m(z − v) = h·weight + Hx for the velocities v before the step, and
    y = Hᵀz + gap/h. With the friction coefficient in H, each contact is a Lorentz cone.
    """
    random = np.random.default_rng(seed)
    packing = settled_spheres(max(round(contacts / _CONTACTS_PER_SPHERE), 4), random)
    found, radii = find_contacts(packing), DIAMETER * packing.radii
    masses = DENSITY * 4 / 3 * np.pi * radii**3
    inertia = np.column_stack([masses, 0.4 * masses * radii**2]).repeat(3, axis=1).ravel()
    free_flight = SHAKE * random.standard_normal((len(radii), 6))
    free_flight[:, 3:] /= radii[:, None]
    free_flight[:, 2] -= TIME_STEP * GRAVITY
    closing = np.zeros((len(found.gaps), 3))
    closing[:, 0] = DIAMETER * np.maximum(found.gaps, 0) / TIME_STEP

    Ht = _contact_velocities(found, radii)
    A = sp.block_array([[sp.diags_array(inertia), -Ht.T], [Ht, None]], format="csc")
    b = np.concatenate([-inertia * free_flight.ravel(), closing.ravel()])
    return Case(f"pile-{len(closing)}", A, b, np.full(len(closing), 3), len(inertia))


def condensed(pile: Case) -> Case:
    """The same pile without its velocities: A is Delassus's matrix Hᵀm⁻¹H, which is singular."""
    p = pile.n_free
    Ht, inverse = pile.A[p:, :p], sp.diags_array(1 / pile.A.diagonal()[:p])
    b = pile.b[p:] - Ht @ (inverse @ pile.b[:p])
    return Case(f"{pile.name}-condensed", sp.csc_array(Ht @ inverse @ Ht.T), b, pile.cones)


def find_contacts(packing: Packing) -> Contacts:
    first, second, gaps = packing.near_pairs(_MARGIN)
    apart = packing.centres[first] - packing.centres[second]
    wall_gaps = packing.wall_gaps()
    sphere, wall = np.nonzero(wall_gaps < _MARGIN)
    return Contacts(
        np.concatenate([first, sphere]),
        np.concatenate([second, np.full(len(wall), _WALL)]),
        np.concatenate([apart / np.linalg.norm(apart, axis=1, keepdims=True), WALLS[wall]]),
        np.concatenate([gaps, wall_gaps[sphere, wall]]),
    )


def _contact_velocities(contacts: Contacts, radii: Vector) -> sp.csr_array:
    """Hᵀ: from the spheres' velocities to (normal, friction × tangential) at each contact."""
    normals, count = contacts.normals, len(contacts.gaps)
    tangents = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    tangents *= FRICTION / np.linalg.norm(tangents, axis=1, keepdims=True)
    frames = np.stack([normals, tangents, np.cross(normals, tangents)], axis=1)

    def one_side(bodies: Sizes, sign: int) -> sp.csr_array:
        moves = bodies != _WALL
        levers = -sign * radii[bodies, None] * normals
        torques = np.cross(levers[:, None], frames)
        torques[:, 0] = 0  # A normal impulse passes through the centre.
        blocks = sign * np.concatenate([frames, torques], axis=2)
        rows = blocks[moves], bodies[moves], np.concatenate([[0], np.cumsum(moves)])
        return sp.bsr_array(rows, shape=(3 * count, 6 * len(radii))).tocsr()

    return one_side(contacts.sphere, 1) + one_side(contacts.other, -1)
