"""A trained prior, its file, and how it follows a stay: warp, mean, noise, habits and bands."""

from medgp.model.bands import BAND_LEVEL, FORECAST, IMPUTED, Bands, Estimate, Spread
from medgp.model.personalisation import Noise, Persistence
from medgp.model.prior import Cluster, Prior, Provenance, TrainingSource, joint_catalogue
from medgp.model.prior_file import load_prior, parse_prior, prior_text, save_prior, shipped_priors
from medgp.model.stay_filter import Passage, StayFilter, StayState
from medgp.model.transform import TREND_HOURS, Transform, trend_terms

__all__ = [
    "BAND_LEVEL",
    "FORECAST",
    "IMPUTED",
    "TREND_HOURS",
    "Bands",
    "Cluster",
    "Estimate",
    "Noise",
    "Passage",
    "Persistence",
    "Prior",
    "Provenance",
    "Spread",
    "StayFilter",
    "StayState",
    "TrainingSource",
    "Transform",
    "joint_catalogue",
    "load_prior",
    "parse_prior",
    "prior_text",
    "save_prior",
    "shipped_priors",
    "trend_terms",
]
