"""Imputation on PhysioNet Challenge 2012 under SAITS's protocol, over five random splits.

    python benchmarks/imputation.py FOLDER        # FOLDER holds set-a.tar.gz and the rest
    python benchmarks/imputation.py FOLDER --splits 1 --validation

Choose settings with --validation, which never looks at the test stays.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from imputation_protocol import hourly_means, split

import medgp


def interpolated(shown):
    """Straight lines between a stay's values, and the training mean where it has none."""
    filled, hours = np.zeros_like(shown), np.arange(shown.shape[1])
    for stay, d in np.argwhere(~np.isnan(shown).all(axis=1)):
        seen = ~np.isnan(shown[stay, :, d])
        filled[stay, :, d] = np.interp(hours, hours[seen], shown[stay, seen, d])
    return filled


def measure(training, scored):
    started = time.process_time()
    imputer = medgp.Imputer().fit(training)
    trained = time.process_time()
    error, low, high = map(scored.errors, imputer.transform(scored.shown, return_bands=True))
    filled = time.process_time()
    linear = scored.errors(interpolated(scored.shown))
    return {
        "MAE": np.abs(error).mean(),
        "RMSE": np.sqrt(np.mean(error**2)),
        "coverage": np.mean((low <= 0) & (high >= 0)),
        "fit, CPU s": trained - started,
        "transform, CPU s": filled - trained,
        "interpolation's MAE": np.abs(linear).mean(),
        "interpolation's RMSE": np.sqrt(np.mean(linear**2)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--validation", action="store_true")
    options = parser.parse_args()

    _, stays = hourly_means(options.folder)
    rows = []
    for seed in range(options.splits):
        training, validation, test = split(stays, seed)
        rows.append(measure(training, validation if options.validation else test))
        print(f"split {seed}:", ", ".join(f"{k} {x:.4f}" for k, x in rows[-1].items()), flush=True)
    print(pd.DataFrame(rows).agg(["mean", "std"]).T.to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
