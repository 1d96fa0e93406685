import doctest

import numpy as np
import pytest

from qemspeech import quantum


@pytest.mark.parametrize("name", quantum.__all__)
def test_each_public_name_has_an_example_that_runs(name):
    text = getattr(quantum, name).__doc__
    names = {each: getattr(quantum, each) for each in quantum.__all__}
    example = doctest.DocTestParser().get_doctest(text, {"np": np, **names}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert "Parameters" in text and tried and not failed
