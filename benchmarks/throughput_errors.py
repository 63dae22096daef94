"""Errors of rbf_ar, svm and ar on the two public logs, measured as the paper does.

Each model is fitted on the first 70% of the days and predicts the rest one day ahead, given that
day's staff. The figure is its mean squared error as a share of AR(2)'s: the geometric mean over
activities with 500 completions or more.

Then each plans the example's cut on made-up logs, where the true cost of its plan is known.
"""

import runpy
import tempfile
from pathlib import Path

import numpy as np
from measure import PUBLIC_DATA, ROOT, available, report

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


def true_throughputs(folder, logs=20):
    """For each model, what the office could really complete under each of its plans."""
    example = runpy.run_path(str(ROOT / "examples" / "layoff" / "make_data.py"))
    visits = {"Register": 1, "Check": 1.25, "Correct": 0.25, "Inspect": 0.4, "Decide": 1}
    per_seat = {name: rate / visits[name] for name, (rate, *_) in example["OFFICE"].items()}
    inputs = {"response": "capacity", "process": "log"}
    pipeline = {
        "source": {"log": {"use": "event_log", "path": str(folder / "log.csv")}},
        "plan": {"cut": {"use": "layoff", "inputs": inputs, "cut": 4, "model": "bottleneck"}},
    }
    found = {name: [] for name in MODELS}
    for seed in range(1, logs + 1):
        example["simulate"](seed).to_csv(folder / "log.csv", index=False)
        for name, model in MODELS.items():
            step = model | {"inputs": {"history": "log"}, "what_if": "staff"}
            outcome = wfplan.run(pipeline | {"forecast": {"capacity": step}}, out=None, cache=False)
            plan = outcome["cut"]["plan"]
            found[name].append((plan["activity"].map(per_seat) * plan["staff_after"]).min())
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for model, values in true_throughputs(Path(scratch)).items():
            name = f"made-up office, {model}'s plan, true throughput (19.2 at best)"
            report(f"{name}, mean of {len(values)}", np.mean(values))
            report(f"{name}, worst", min(values))
    for name, log in LOGS.items():
        if available(log):
            with tempfile.TemporaryDirectory() as scratch:
                errors = squared_errors(log, Path(scratch))
            report(f"{name}, activities", len(errors))
            report(f"{name}, ar's mean squared error", np.exp(np.log(errors["ar"]).mean()))
            for model in [*MODELS][1:]:
                share = np.exp(np.log(errors[model] / errors["ar"]).mean())
                report(f"{name}, {model} as a share of ar", round(share, 3))
