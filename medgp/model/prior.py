"""A population prior: all that is needed to follow a new patient, and where it came from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from medgp.errors import MedGPError
from medgp.gp import Kernel
from medgp.model.bands import Bands
from medgp.model.personalisation import Noise, Persistence
from medgp.model.transform import Transform
from medgp.records import Catalogue, Cohort, Covariate


@dataclass(frozen=True)
class TrainingSource:
    """Counts and credit for one training cohort; no rows and no identifiers."""

    name: str
    stays: int
    people: int
    observations: int
    credit: str = ""
    digest: str = ""
    simulated: bool = False

    @classmethod
    def of(cls, cohort: Cohort) -> TrainingSource:
        records = list(cohort.values())
        return cls(
            name=cohort.name,
            stays=len(records),
            people=len({record.person_id for record in records}),
            observations=sum(len(record) for record in records),
            credit=cohort.credit,
            digest=cohort.digest,
            simulated=cohort.simulated,
        )


@dataclass(frozen=True)
class Provenance:
    """How a prior was trained, and on what. `method` is "paper" or "pooled"."""

    method: str
    sources: tuple[TrainingSource, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    description: str = ""

    @property
    def limits(self) -> str:
        """What a reader should know before trusting the prior."""
        stays = sum(source.stays for source in self.sources)
        bands = (
            "Its bands are Gaussian and not calibrated"
            if self.method == "paper"
            else "Its bands were calibrated on such stays"
        )
        return (
            f"Fitted to {stays:,} stays. {bands}; check them on your own patients. It knows "
            "nothing of treatments, diagnoses or age, so it cannot foresee their effects."
        )


@dataclass(frozen=True)
class Cluster:
    """The per-patient basis kernels behind one basis of a paper-method prior.

    `coverage` is the share of patients with a kernel in the cluster; `mu` and `v` are its members'.
    """

    coverage: float
    mu: tuple[float, ...]
    v: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Prior:
    """Covariates, their transform and the kernel, all in one order.

    A paper-method prior has `clusters`, one for each basis. A pooled prior has `noise`,
    `persistence` and calibrated `bands`.
    """

    catalogue: Catalogue
    transform: Transform
    kernel: Kernel
    provenance: Provenance
    clusters: tuple[Cluster, ...] = ()
    noise: Noise | None = None
    persistence: Persistence | None = None
    bands: Bands | None = None

    def __post_init__(self) -> None:
        sizes = {"kernel": self.kernel.n_covariates, "transform": len(self.transform.centre)}
        if self.noise:
            sizes["noise"] = len(self.noise.robustness)
        if self.bands:
            sizes["bands"] = self.bands.below.shape[-1]
        for part, size in sizes.items():
            if size != len(self.catalogue):
                raise MedGPError(
                    f"the {part} has {size} covariates, but {len(self.catalogue)} are listed"
                )
        if self.clusters and len(self.clusters) != self.kernel.n_bases:
            raise MedGPError("there must be one cluster for each basis kernel")

    def trained_on(self, cohort: Cohort) -> bool:
        """Whether the cohort is, or comes from, data that the prior was fitted to."""
        return any(
            source.digest == cohort.digest or (bool(source.credit) and source.name == cohort.name)
            for source in self.provenance.sources
        )


def joint_catalogue(catalogues: Iterable[Catalogue]) -> Catalogue:
    """Every covariate of several sources, in order of first appearance."""
    joint: dict[str, Covariate] = {}
    for entry in (entry for catalogue in catalogues for entry in catalogue):
        if joint.setdefault(entry.name, entry).unit != entry.unit:
            raise MedGPError(f"the sources have {entry.name} in different units; use one catalogue")
    return Catalogue(joint.values())
