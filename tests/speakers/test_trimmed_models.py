import json

import numpy as np
import pytest

import qemspeech


def test_train_trims_and_a_later_speaker_is_trimmed_too(voices, run):
    gaussian = ("--components", 1, "--n-init", 1, "--classical", "--data-dir", voices, "--jobs", 1)
    for name, trim in ("whole.npz", 0), ("trimmed.npz", 0.2):
        assert run("train", *gaussian, "--trim", trim, "--model", name).exit_code == 0
        qemspeech.enroll("late", voices / "strangers/synthetic07", model=name, jobs=1)
    whole, trimmed = map(qemspeech.load_model, ("whole.npz", "trimmed.npz"))
    assert trimmed.settings.as_dict()["trim"] == 0.2 and len(trimmed.fits) == 7
    # One trimmed Gaussian keeps the frames of least covariance determinant.
    for fits in zip(whole.fits, trimmed.fits, strict=True):
        before, after = (np.log(fit.mixture.components["covariances"]).sum() for fit in fits)
        assert after < before - 1


def test_an_untrimmed_model_does_not_name_the_trim(paper_model):
    assert "trim" not in json.loads(np.load(paper_model)["header"].item())["settings"]


@pytest.mark.parametrize("trim", ["5", "-0.1", "nan"])
def test_a_trim_that_is_no_share_is_refused(run, trim):
    result = run("train", "--trim", trim)
    assert result.exit_code != 0 and "0.05 leaves out 5%" in result.stderr
