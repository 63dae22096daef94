"""Errors of rbf_ar, svm and ar on the two public logs, measured as the paper does.

Each model is fitted on the first 70% of the days and predicts the rest one day ahead, given that
day's staff. The figure is its mean squared error as a share of AR(2)'s: the geometric mean over
activities with 500 completions or more.
"""

import tempfile
from pathlib import Path

import numpy as np
from measure import PUBLIC_DATA, available, report

import wfplan

LOGS = {
    "loan applications": PUBLIC_DATA / "loan_applications_log" / "BPI_Challenge_2012.xes.gz",
    "permit receipts": PUBLIC_DATA / "permit_receipts_log" / "receipt.csv.gz",
}
MODELS = {
    "ar": {"use": "ar"},
    "svm": {"use": "svm"},
    "rbf_ar_published": {"use": "rbf_ar"},
    "rbf_ar_lags": {"use": "rbf_ar", "covariate_lags": 2},
    "rbf_ar_levels": {"use": "rbf_ar", "covariate_lags": 2, "difference": 0},
}


def squared_errors(log, folder):
    """Activities by forecasters."""
    reading = {"source": {"log": {"use": "event_log", "path": str(log)}}}
    history = wfplan.run(reading, out=None, cache=False)["log"]["history"]
    busy = history[history.groupby("series")["value"].transform("sum") >= 500]
    busy.to_csv(folder / "busy.csv", index=False)
    source = {"use": "table", "path": str(folder / "busy.csv")}
    steps = {name: model | {"inputs": {"history": "busy"}} for name, model in MODELS.items()}
    outcome = wfplan.compare(
        {"source": {"busy": source}, "forecast": steps},
        [*MODELS],
        forecast="ar",
        holdout=0.3,
        refit=False,
        out=None,
        cache=False,
    )
    if outcome.result["leaderboard"]["failures"].any():
        raise SystemExit(f"a forecaster failed: {outcome.warnings}")
    backtest = outcome.result["backtest"]
    squares = backtest.assign(square=(backtest["mean"] - backtest["actual"]) ** 2)
    return squares.pivot_table("square", "series", "forecaster")


if __name__ == "__main__":
    for name, log in LOGS.items():
        if available(log):
            with tempfile.TemporaryDirectory() as scratch:
                errors = squared_errors(log, Path(scratch))
            report(f"{name}, activities", len(errors))
            report(f"{name}, ar's mean squared error", np.exp(np.log(errors["ar"]).mean()))
            for model in [*MODELS][1:]:
                share = np.exp(np.log(errors[model] / errors["ar"]).mean())
                report(f"{name}, {model} as a share of ar", round(share, 3))
