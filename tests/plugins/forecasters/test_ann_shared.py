"""One network for many made-up series."""

import numpy as np
import pandas as pd
import pytest

import wfplan
from wfplan_forecasters.ann import _deep, _keras

DAYS = pd.date_range("2024-01-01", periods=42)
SIZES = {f"s{number:02}": size for number, size in enumerate(np.geomspace(20, 20_000, 40))}
OPTIONS = {"shared": True, "layers": [16, 8, 4], "epochs": 10}


def forecast(history, **options):
    return wfplan.forecast("ann", history=history, **{"horizon": 7, "fallback": "none"} | options)


@pytest.fixture(scope="module")
def shops():
    """Rain halves the demand, but five weeks are too few for one shop to show it well."""
    random, frames = np.random.default_rng(0), []
    for name, size in SIZES.items():
        rain = (random.random(len(DAYS)) < 0.15).astype(float)
        rate = size * np.where(DAYS.day_of_week < 5, 1, 1.5) * (1 - rain / 2)
        value = rate * random.lognormal(0, 0.1, len(DAYS))
        columns = {"series": name, "time": DAYS, "value": value, "rain": rain, "rate": rate}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="module")
def history(shops):
    return shops.assign(value=shops["value"].mask(shops["time"] >= DAYS[-7])).drop(columns="rate")


@pytest.fixture(scope="module")
def trained(history):
    return forecast(history, **OPTIONS).result


@pytest.fixture
def saved(trained, write):
    return write("model.keras", trained.files["model.keras"])


@pytest.mark.slow
def test_series_of_every_size_learn_from_one_another(shops, trained):
    table = trained.table.merge(shops)
    errors = (table["mean"] / table["rate"] - 1).abs()
    assert errors.groupby(table["rain"]).mean().max() < 0.15  # to ignore rain gives about 0.85
    assert errors.groupby(table["rate"] > 600).mean().max() < 0.1
    assert 0.7 < table["value"].between(table["q10"], table["q90"]).mean() < 0.92


def test_series_that_err_together_count_as_one():
    random, periods = np.random.default_rng(0), np.tile(np.arange(1000), 5)
    x = random.normal(size=(5000, 2))
    own, common = random.normal(0, 0.5, 5000), random.normal(0, 0.5, 1000)[periods]
    noises = [_deep._noise(x, x[:, 0] + errors, np.ones(5000), periods) for errors in (own, common)]
    assert noises == pytest.approx([0.25, 5 * 0.25], rel=0.15)


@pytest.mark.slow
def test_keras_trains_it_and_repeatably(history, trained, monkeypatch):
    model, fits = _keras.library().Model, []
    fit = model.fit
    monkeypatch.setattr(model, "fit", lambda *given, **how: fits.append(fit(*given, **how)))
    assert forecast(history, **OPTIONS).result.table.equals(trained.table)
    assert fits[0].history["loss"][-1] < fits[0].history["loss"][0]


def test_plain_keras_opens_the_layers_and_gives_each_series_its_demand(trained, saved):
    model, inputs = _keras.library().saving.load_model(saved), trained["indicators"]
    assert [layer.units for layer in model.layers if "hidden" in layer.name] == [16, 8, 4]
    assert inputs["series"].unique().tolist() == [*SIZES]
    predicted = np.ravel(model(inputs.iloc[:, 3:].to_numpy()))
    np.testing.assert_allclose(predicted, inputs["fitted"], rtol=1e-9)


def test_a_saved_network_stands_in_for_training(history, trained, saved):
    again = forecast(history, model=saved)
    pd.testing.assert_frame_equal(again.result["quantiles"], trained["quantiles"])
    assert not again.warnings


def test_it_forecasts_series_that_it_never_saw_even_new_or_idle_ones(history, saved):
    dry = history[history["series"] == "s00"].assign(rain=0.0)
    new = dry[-10:].assign(series="new", value=[500] * 3 + [np.nan] * 7)
    idle = dry.assign(series="idle", value=dry["value"] * 0)
    outcome = forecast(pd.concat([dry, new, idle]), model=saved)
    means = outcome.result.table.groupby("series")["mean"].mean()
    assert means["new"] == pytest.approx(500, rel=0.2) and means["idle"] == 0
    assert "Series new: under two seasons" in " ".join(outcome.warnings)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"layers": [8]}, "is for a shared network"),
        ({"shared": True, "layers": []}, "needs 1 to 10"),
        ({"shared": True, "layers": [0]}, "layers"),
        ({"shared": True, "indicators": "paper"}, "are for one series"),
    ],
)
def test_options_that_do_not_fit_are_refused(history, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        forecast(history, **options)


def test_too_little_history_is_refused(history):
    with pytest.raises(wfplan.InputError, match="needs 20 open periods"):
        forecast(history[:15], shared=True)
