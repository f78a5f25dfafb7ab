"""PyPOTS's SAITS on the first split of imputation.py, trained for a given CPU time.

    python benchmarks/imputation_saits.py FOLDER --minutes 6

Run it in an environment of its own, with `pip install pypots`: MedGP does not depend on it.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from imputation_protocol import HOURS, VARIABLES, hourly_means, split
from pypots.imputation import SAITS
from pypots.optim import Adam


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=6, help="of CPU time for training")
    options = parser.parse_args()

    training, validation, test = split(hourly_means(options.folder)[1], seed=0)
    torch.manual_seed(0)
    # The paper's smaller model, SAITS-base, with small batches: it learns more in a short time.
    size = {"n_layers": 2, "d_model": 256, "d_ffn": 128, "n_heads": 4, "d_k": 64, "d_v": 64}
    model = SAITS(HOURS, len(VARIABLES), **size, epochs=1, optimizer=Adam(1e-3), verbose=False)

    def errors(part):
        return part.errors(model.impute({"X": part.shown}))

    spent, epochs = 0.0, 0
    while spent < 60 * options.minutes:
        started = time.process_time()
        model.fit({"X": training})
        spent, epochs = spent + time.process_time() - started, epochs + 1
        mae = np.abs(errors(validation)).mean()
        print(f"epoch {epochs}, {spent:.0f} CPU s: validation MAE {mae:.4f}", flush=True)
    error = errors(test)
    print(f"test MAE {np.abs(error).mean():.4f}, RMSE {np.sqrt(np.mean(error**2)):.4f}")


if __name__ == "__main__":
    main()
