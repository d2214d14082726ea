"""Every public computation, as a function of an array of points and of one number."""

import fastpi
from fastpi import classical, exact

V = "1/cosh(x)^2"

CALLS = {
    "propagator": lambda x, T: fastpi.propagator(V, x, -1, T, 4),
    "start points": lambda x, T: fastpi.propagator(V, 1, x, T, 4),
    "continuum": lambda x, T: fastpi.propagator(V, x, -1, T, tol=1e-6),
    "eikonal": lambda x, T: fastpi.propagator(V, x, -1, T, 8, method="eikonal"),
    "quadrature": lambda x, T: fastpi.propagator(V, x, -1, T, 4, method="quadrature"),
    "plan": lambda x, T: fastpi.Plan(V, 1, -1, T, 4).execute(x0=x),
    "j_integrals": lambda x, T: fastpi.j_integrals(V, x, -1, T, 4),
    "evolve": lambda x, T: fastpi.evolve(V, fastpi.Gaussian(0, T), x, T, 4),
    "expectation": lambda x, T: fastpi.expectation(V, x, -1, T, 4, insert=[(0.5, "x")]),
    "worldline": lambda x, T: fastpi.worldline(0, x, -3, E=T, tol=1e-4),
    "convergence": lambda x, T: fastpi.convergence(V, x, -1, T, [2, 4], tol=1e-5),
    "free": lambda x, T: exact.free(x, -1, T),
    "harmonic": lambda x, T: exact.harmonic(x, -1, T),
    "rosen_morse": lambda x, T: exact.rosen_morse(x, -1, T),
    "paths": lambda x, T: classical.paths(V, 2 * T, -1, T),
    "caustics": lambda x, T: classical.caustics(V, -3, 5 * T),
    "xi": lambda x, T: classical.xi(V, x, -1, T),
    "caustic_curves": lambda x, T: classical.caustic_curves(V, x, 5 * T, tol=1e-3),
    "potential": lambda x, T: fastpi.potentials.RosenMorse(T)(x),
    "packet": lambda x, T: fastpi.Gaussian(0, T)(x),
}
