"""The numerical core: problem, survey, frame, lattice, stitching, read-out."""
