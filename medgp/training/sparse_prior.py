"""The paper's sparsity priors: four layers of gamma distributions on A, and Laplace on λ.

a ~ N(0, ψ), ψ ~ Gamma(α, δ), δ ~ Gamma(β, φ), φ ~ Gamma(γ, τ), τ ~ Gamma(d, η). ψ and δ shrink
single entries, φ and τ whole columns. With α = β = γ = d = ½ each pair is a horseshoe.
Training alternates between minimising `penalty` minus the log likelihood, and `updated`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from medgp.gp import Floats

DEFAULT_ETA = 0.01
LAPLACE_SCALE = 0.01
# ψ falls quadratically for an entry that the data do not support; below this it counts as zero.
SMALLEST_PSI = 1e-8
# Keeps δ finite in a column that is all zeros.
_SMALLEST_PHI = 1e-6


@dataclass(frozen=True, eq=False)
class SparsePrior:
    """The current estimates of the layers. `psi`, `delta`: (Q, D, R); `phi`, `tau`: (Q, 1, R)."""

    psi: Floats
    delta: Floats
    phi: Floats
    tau: Floats
    eta: float

    @classmethod
    def start(cls, shape: tuple[int, ...], eta: float = DEFAULT_ETA) -> SparsePrior:
        """Every layer at 1, for an A of this shape."""
        Q, _, R = shape
        return cls(np.ones(shape), np.ones(shape), np.ones((Q, 1, R)), np.ones((Q, 1, R)), eta)

    @property
    def free(self) -> NDArray[np.bool_]:
        """(Q, D, R): False where ψ has reached zero, which fixes that entry of A at zero."""
        return self.psi > 0

    def updated(self, A: Floats) -> SparsePrior:
        """One sweep of the closed-form updates in the paper's Appendix B, from the top down."""
        D = A.shape[1]
        tau = 1 / (self.phi + self.eta)
        # φ's posterior has shape (D + 1) / 2. With one covariate its mode is 0, so take the mean.
        numerator = (D - 1) / 2 if D > 1 else 1.0
        phi = np.maximum(numerator / (self.delta.sum(axis=1, keepdims=True) + tau), _SMALLEST_PHI)
        delta = 1 / (self.psi + phi)
        # (−2 + √(4 + 8 a² δ)) / 4δ, rearranged so that a small `a` does not cancel.
        psi = A**2 / (1 + np.sqrt(1 + 2 * A**2 * delta))
        psi[~self.free | (psi < SMALLEST_PSI)] = 0
        return SparsePrior(psi, delta, phi, tau, self.eta)

    def penalty(self, A: Floats, lam: Floats) -> tuple[float, Floats, Floats]:
        """−log p(A | ψ) p(λ) over the free entries, and its gradients in A and in λ ≥ 0."""
        psi = self.psi[self.free]
        by_A = np.divide(A, self.psi, out=np.zeros_like(A), where=self.free)
        normal = 0.5 * ((A * by_A).sum() + np.log(2 * np.pi * psi).sum())
        return float(normal + lam.sum() / LAPLACE_SCALE), by_A, np.full_like(lam, 1 / LAPLACE_SCALE)
