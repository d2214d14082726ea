"""The three ways to J_n: spectral, quadrature and eikonal."""
