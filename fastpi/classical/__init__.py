"""Real classical paths and their caustics in one dimension, in the continuum or on the lattice.

With N, a path obeys q_{n+1} = 2 q_n − q_{n−1} − a² V′(q_n, t_n)/m from q_1 = x0 + a v0, a = T/N.
V must be real, with a continuous force. The initial velocities to search follow from V. Where
they do not, ValueError asks for `velocities=(low, high)`.
"""

from fastpi.classical._results import CausticCurves, Caustics, EndPoints, Paths
from fastpi.classical._search import caustic_curves, caustics, paths, xi

__all__ = [
    "CausticCurves",
    "Caustics",
    "EndPoints",
    "Paths",
    "caustic_curves",
    "caustics",
    "paths",
    "xi",
]
