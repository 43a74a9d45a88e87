import doctest
import inspect
import re

import numpy as np
import pytest
from matplotlib import pyplot

import liouv as lv

FUNCTIONS = [name for name in lv.__all__ if inspect.isfunction(getattr(lv, name))]
CLASSES = [name for name in lv.__all__ if inspect.isclass(getattr(lv, name))]


@pytest.mark.parametrize("name", FUNCTIONS + CLASSES)
def test_the_example_in_a_docstring(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(lv, name), name, globs={"lv": lv, "np": np}):
        runner.run(example)
    pyplot.close("all")
    assert runner.failures == 0 and (runner.tries > 0 or name in CLASSES)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_explains_every_argument(name):
    text = inspect.getdoc(function := getattr(lv, name))
    assert re.findall(r"^(\w+):$", text, re.MULTILINE) == ["Args", "Returns", "Raises", "Example"]
    listed = re.findall(r"^    (\w+): ", text[: text.index("Returns:")], re.MULTILINE)
    assert listed == list(inspect.signature(function).parameters)


def test_signatures_can_be_read():
    lengths = {name: len(str(inspect.signature(getattr(lv, name)))) for name in FUNCTIONS}
    assert max(lengths.values()) < 600, lengths
