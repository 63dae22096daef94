"""The tests that need the model skip unless chronos-forecasting, with its PyTorch, is installed."""

import sys
from statistics import NormalDist

import numpy as np
import pytest
from wfplan_chronos import Chronos, _between

import wfplan
from wfplan.testing import check_forecaster, made_up_history, run_step

TINY = "amazon/chronos-bolt-tiny"


@pytest.fixture
def library():
    return pytest.importorskip("chronos", reason="chronos-forecasting is not installed")


def test_is_installed():
    assert wfplan.describe_plugins("chronos")[0]["package"].startswith("wfplan-chronos")


def test_normal_deciles_give_normal_tails():
    normal, deciles = np.vectorize(NormalDist(50, 4).inv_cdf), np.arange(1, 10) / 10
    levels = np.array([0.001, 0.25, 0.99])
    assert _between(deciles, normal(deciles)[None])(levels)[0] == pytest.approx(normal(levels))


def test_says_how_to_get_the_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(wfplan.InputError, match="pip install chronos-forecasting"):
        run_step(Chronos(model="unloaded"), history=made_up_history())


def test_keeps_the_contract(library):
    check_forecaster(Chronos(model=TINY))


def test_a_folder_gives_the_librarys_own_quantiles(library, tmp_path):
    import torch

    history, pipeline = made_up_history(series=1), library.BaseChronosPipeline.from_pretrained(TINY)
    pipeline.model.save_pretrained(tmp_path)
    outcome = run_step(Chronos(model=str(tmp_path), horizon=7), history=history)
    values = torch.tensor(history["value"].to_numpy(), dtype=torch.float32)
    theirs = pipeline.predict_quantiles([values], 7, quantile_levels=[0.1, 0.5, 0.9])[0][0].numpy()
    assert outcome.result.table[["q10", "q50", "q90"]].to_numpy() == pytest.approx(theirs, rel=1e-4)
    assert "does not use" in outcome.warnings[0]


def test_a_folder_with_no_model_is_refused(library, tmp_path):
    with pytest.raises(wfplan.InputError, match="did not load"):
        run_step(Chronos(model=str(tmp_path)), history=made_up_history())
