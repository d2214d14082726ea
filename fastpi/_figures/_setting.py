"""The parameters that the paper's figures share. The mass is 1."""

from fastpi.potentials import RosenMorse

BARRIER = RosenMorse()
HBAR = 0.25
T = 10.0
X0 = -5.0

TOL = 1e-4
"""Finer than a pixel or a shade of colour."""


def caption(subject: str, **values: float) -> str:
    """A title that ends with ħ and the given values of x_0, T and N."""
    named = [*values.items(), (r"\hbar", HBAR)]
    return ", ".join([subject, *(f"${name} = {value:g}$" for name, value in named)])
