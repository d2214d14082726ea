"""The integral of the propagator over Schwinger's proper time τ."""
