"""rbf_ar against the paper's equations, written out with full matrices."""

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan.testing import check_forecaster, made_up_history, run_step
from wfplan_forecasters.rbf_ar import RbfAr, _kernel

FORMS = [{}, {"covariate_lags": 2}, {"covariate_lags": 2, "difference": 0}]


def gram(x, others, bandwidth):
    return np.exp(-((x[:, None] - others) ** 2).sum(axis=2) / (2 * bandwidth**2))


def full_fit(x, z, y, bandwidth, ridge):
    """ρ and α that minimise Eq. 7, as one least-squares problem."""
    k = gram(x, x, bandwidth)
    values, vectors = np.linalg.eigh(k)
    root = np.sqrt(ridge * np.maximum(values, 0))[:, None] * vectors.T
    design = np.block([[z, k], [np.zeros_like(z), root]])
    solution = np.linalg.lstsq(design, np.append(y, 0 * y), rcond=1e-9)[0]
    return solution[: z.shape[1]], solution[z.shape[1] :]


def sample(rows=60, seed=0):
    random = np.random.default_rng(seed)
    x, z = random.integers(-3, 4, (rows, 1)).astype(float), random.normal(size=(rows, 2))
    return x, z, z @ [0.5, -0.3] + 3 * np.tanh(x[:, 0]) + random.normal(0, 0.5, rows)


def forecast(history, **options):
    return run_step(RbfAr(**options), history=history).result


@pytest.mark.parametrize("form", FORMS)
def test_contract(form):
    check_forecaster(RbfAr(**form))


@pytest.mark.parametrize(("bandwidth", "ridge"), [(0.7, 0.1), (1.5, 3.0)])
def test_the_quick_form_is_equation_10(bandwidth, ridge):
    x, z, y = sample()
    fit = _kernel.fit(x, z, y, [bandwidth], [ridge])
    assert len(fit.centres) == 7 and fit.is_exact
    assert fit.linear == pytest.approx(full_fit(x, z, y, bandwidth, ridge)[0], abs=1e-6)
    k, new = gram(x, x, bandwidth), np.linspace(-5, 5, 21)[:, None]
    alpha = np.linalg.pinv(k @ k + ridge * k, rcond=1e-12) @ k @ (y - z @ fit.linear)
    assert fit.curve(new) == pytest.approx(gram(new, x, bandwidth) @ alpha, abs=1e-6)


def test_settings_are_chosen_by_really_leaving_one_out():
    x, z, y = sample(rows=30)

    def error(row, bandwidth, ridge):
        rest = np.arange(len(y)) != row
        rho, alpha = full_fit(x[rest], z[rest], y[rest], bandwidth, ridge)
        return y[row] - z[row] @ rho - gram(x[[row]], x[rest], bandwidth)[0] @ alpha

    bandwidths, ridges = (0.3, 2.0, 9.0), (0.01, 1.0, 50.0)
    errors = {(b, r): [error(row, b, r) for row in range(30)] for b in bandwidths for r in ridges}
    best = min(errors, key=lambda settings: np.square(errors[settings]).sum())
    fit = _kernel.fit(x, z, y, bandwidths, ridges)
    assert (fit.bandwidth, fit.ridge) == best
    assert fit.errors == pytest.approx(errors[best], abs=1e-5)


def test_many_distinct_values_are_approximated_closely(monkeypatch):
    monkeypatch.setattr(_kernel, "MOST_CENTRES", 100)
    x, z, y = sample(rows=180)
    x = x + np.random.default_rng(1).uniform(-0.2, 0.2, x.shape)
    fit = _kernel.fit(x, z, y, [1.0], [1.0])
    rho, alpha = full_fit(x, z, y, 1.0, 1.0)
    assert not fit.is_exact and fit.linear == pytest.approx(rho, abs=1e-4)
    assert fit.curve(x) == pytest.approx(gram(x, x, 1.0) @ alpha, abs=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_predicts_by_equations_11_and_12(form):
    history = made_up_history(63, series=1)
    history.loc[60:, "value"] = np.nan
    difference, lags = form.get("difference", 1), form.get("covariate_lags", 0)
    a, s = (history[name].diff() if difference else history[name] for name in ("value", "staff"))
    x = np.column_stack([s.shift(lag) for lag in range(lags + 1)])
    known = slice(2 + difference, 60)
    x /= x[known].std(axis=0)
    a = a.to_numpy(copy=True)
    z = np.column_stack([np.roll(a, 1), np.roll(a, 2), np.full(63, 1 - difference)])
    rho, alpha = full_fit(x[known], z[known], a[known], 1.5, 0.5)
    for t in (60, 61, 62):
        a[t] = rho @ [a[t - 1], a[t - 2], 1 - difference] + gram(x[[t]], x[known], 1.5)[0] @ alpha
    expected = history["value"][59] + a[60:].cumsum() if difference else a[60:]
    result = forecast(history, horizon=3, bandwidth=1.5, ridge=0.5, **form)
    assert result.table["mean"].tolist() == pytest.approx(expected, rel=1e-5)
    assert [result.summary["lag_1"], result.summary["lag_2"]] == pytest.approx(rho[:2], abs=1e-5)


def test_it_takes_any_covariates_in_any_units():
    random = np.random.default_rng(0)
    heat, rain = random.uniform(0, 30, 201), random.integers(0, 2, 201)
    heat[-1], rain[-1] = 15, 1
    value = 300 - (heat - 15) ** 2 - 40 * rain + random.normal(0, 1, 201)
    days = pd.date_range("2024-01-01", periods=201)
    history = pd.DataFrame({"time": days, "value": [*value[:-1], None], "heat": heat, "rain": rain})
    (mean,) = forecast(history, difference=0).table["mean"]
    assert mean == pytest.approx(260, abs=2)
    rescaled = history.assign(heat=1e4 * heat + 273, value=history["value"] / 1e3)
    assert forecast(rescaled, difference=0).table["mean"][0] == pytest.approx(mean / 1e3)


def test_a_random_walks_interval_grows_as_the_root_of_time():
    walk = 500 + np.random.default_rng(0).normal(size=1500).cumsum()
    history = pd.DataFrame({"time": pd.date_range("2020-01-01", periods=1500), "value": walk})
    step = run_step(RbfAr(horizon=9), history=history)
    widths = step.result.table["q90"] - step.result.table["q10"]
    assert widths.tolist() == pytest.approx(2 * 1.2816 * np.sqrt(np.arange(1, 10)), rel=0.12)
    assert "no covariates" in step.warnings[0]


def test_too_short_a_history_is_refused():
    with pytest.raises(wfplan.InputError, match="needs 9 periods, and there are 8"):
        forecast(made_up_history(8, series=1))
