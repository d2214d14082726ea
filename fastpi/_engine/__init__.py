"""The stitching core: frame, lattice, loop, read-out and checks."""
