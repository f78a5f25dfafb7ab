"""Checks the chance of crossing a critical limit against what was then measured.

A *case* is a stay, a moment and one critical limit of a covariate that was measured both before
that moment and within the horizon after it. Moments are one horizon apart, counted from
admission, so no measurement settles two cases of the same limit.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from medgp.errors import MedGPError
from medgp.model import Prior, catalogue_for
from medgp.monitor import Monitor
from medgp.records import Record

HORIZON_HOURS = 12
BIN_EDGES = (0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1)
_SIDES = {"below": -1, "above": 1}
_CASE_COLUMNS = {"stay": int, "limit": str, "chance": float, "already": bool, "crossed": bool}


def threshold_cases(
    prior: Prior, records: Sequence[Record], update: bool, horizon: float = HORIZON_HOURS
) -> pd.DataFrame:
    """A row for each case: the `chance` given, and whether a value then `crossed` the limit.

    `already` says whether the last value was beyond the limit.
    """
    cases, names, catalogue = [], prior.catalogue.names, catalogue_for(prior)
    critical = [catalogue[name].critical for name in names]
    for stay, whole in enumerate(records):
        record = whole.reindexed(names)
        monitor = Monitor(prior, record, update=update)
        moment = (np.ceil(record.time / horizon) - 1) * horizon
        last: dict[int, float] = {}
        for at in np.unique(moment):
            later: dict[int, list[float]] = {}
            for row in np.flatnonzero(moment == at):
                later.setdefault(record.covariate[row], []).append(record.value[row])
            asked = sorted(d for d in later if d in last and critical[d] != (None, None))
            chances = monitor.risks({names[d]: critical[d] for d in asked}, horizon=horizon, at=at)
            for d in asked:
                for (side, sign), limit, chance in zip(
                    _SIDES.items(), critical[d], chances[names[d]], strict=True
                ):
                    if limit is not None:
                        beyond = [sign * value > sign * limit for value in (last[d], *later[d])]
                        case = f"{names[d]} {side}", chance, beyond[0], any(beyond[1:])
                        cases.append((stay, *case))
            last |= {d: values[-1] for d, values in later.items()}
    return pd.DataFrame(cases, columns=list(_CASE_COLUMNS)).astype(_CASE_COLUMNS)


def reliability_table(cases: pd.DataFrame) -> pd.DataFrame:
    """Predicted against observed frequency, and Brier scores: by chance, then over all cases.

    `cases` also needs `person`. The two rivals know only whether the last value was beyond the
    limit: `last_value` says that the next will be too, and `last_value_rate` gives how often that
    limit was crossed from that side among the other people.
    """
    if cases.empty:
        raise MedGPError(
            "No chance of crossing a limit can be checked: that needs a covariate with a critical "
            f"limit, measured in two different {HORIZON_HOURS}-hour periods of a stay."
        )
    crossed = cases["crossed"].astype(float)
    everyone = crossed.groupby([cases["limit"], cases["already"]])
    own = crossed.groupby([cases["limit"], cases["already"], cases["person"]])
    others = everyone.transform("size") - own.transform("size")
    rate = (everyone.transform("sum") - own.transform("sum")) / others.where(others > 0)
    already = cases["already"].astype(float)
    figures = pd.DataFrame(
        {
            "predicted": cases["chance"],
            "observed": crossed,
            "brier": (cases["chance"] - crossed) ** 2,
            "brier_last_value": (already - crossed) ** 2,
            "brier_last_value_rate": (rate.fillna(already) - crossed) ** 2,
        }
    )
    bins = np.digitize(cases["chance"], BIN_EDGES[1:-1])
    groups = {
        f"chance {100 * low:g} to {100 * high:g}%": figures[bins == index]
        for index, (low, high) in enumerate(zip(BIN_EDGES, BIN_EDGES[1:], strict=False))
    }
    groups |= {"last value within the limit": figures[~cases["already"]], "all": figures}
    return pd.DataFrame(
        {"cases": name, "count": len(group), **group.mean().to_dict()}
        for name, group in groups.items()
        if len(group)
    )
