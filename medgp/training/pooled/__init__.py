"""Pooled training: one state-space prior fitted to all stays jointly."""

from medgp.training.pooled.fit import train_pooled

__all__ = ["train_pooled"]
