"""A worked example: predict death in hospital from the first 48 hours of Challenge 2012.

    python benchmarks/predict_death.py FOLDER OUTCOMES    # OUTCOMES holds Outcomes-?.txt

One classifier is given carried-forward values, and then MedGP's estimates with their uncertainty.
A band's width also says how often a test was ordered, so a third run gives the carried-forward
values those counts too. The imputer and the classifier learn from one half of the stays, and the
AUROCs are of the other half.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from imputation_protocol import hourly_means
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer, StandardScaler
from sklearn.utils import resample

import medgp


def carried_forward(X):
    """Hours before a variable's first value get that value. One never measured stays NaN."""
    return np.array([pd.DataFrame(stay).ffill().bfill() for stay in X])


def summaries(X):
    """(stays, features): each variable's first, last, lowest, highest and mean value."""
    return np.hstack([X[:, 0], X[:, -1], X.min(axis=1), X.max(axis=1), X.mean(axis=1)])


def classifier():
    """Logistic regression on ranks, since the values are not cleaned."""
    regression = GridSearchCV(
        LogisticRegression(max_iter=1000),
        {"C": [0.001, 0.003, 0.01, 0.03]},
        scoring="roc_auc",
        cv=3,
    )
    ranks = QuantileTransformer(n_quantiles=20)
    fill = SimpleImputer(strategy="median", keep_empty_features=True)
    return make_pipeline(fill, ranks, StandardScaler(), regression)


def aurocs(X, died):
    """By kind of input: the AUROC, and the standard error of its difference from the first."""
    train, test = train_test_split(np.arange(len(X)), test_size=0.5, stratify=died, random_state=0)
    filled, low, high = medgp.Imputer().fit(X[train]).transform(X, return_bands=True)
    carried = summaries(carried_forward(X))
    inputs = {
        "carried forward": carried,
        "MedGP, with band widths": np.hstack([summaries(filled), (high - low).mean(axis=1)]),
        "carried forward, with counts": np.hstack([carried, (~np.isnan(X)).sum(axis=1)]),
    }
    resamples = [resample(range(len(test)), stratify=died[test], random_state=i) for i in range(50)]
    found = {}
    for name, features in inputs.items():
        risk = classifier().fit(features[train], died[train]).predict_proba(features[test])[:, 1]
        found[name] = [roc_auc_score(died[test][i], risk[i]) for i in (slice(None), *resamples)]
    table = pd.DataFrame(found)
    gain = table.sub(table["carried forward"], axis=0)
    return pd.DataFrame({"AUROC": table.iloc[0], "SE of the difference": gain[1:].std()})


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("outcomes", type=Path)
    parser.add_argument("--stays", type=int, default=4000)
    options = parser.parse_args(arguments)

    ids, X = hourly_means(options.folder, options.stays)
    outcomes = pd.concat(map(pd.read_csv, options.outcomes.glob("Outcomes-?.txt")))
    table = aurocs(X, outcomes.set_index("RecordID")["In-hospital_death"][ids].to_numpy())
    print(table.to_string(float_format="{:.3f}".format))
    return table


if __name__ == "__main__":
    main()
