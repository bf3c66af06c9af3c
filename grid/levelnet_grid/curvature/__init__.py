"""Minimum curvature with tension, solved by multigrid-preconditioned conjugate gradients."""
