"""Questions whose answer is one array."""

import numpy as np

from liouv.accuracy.question import Choice, Part, Question
from liouv.solve.results import Values


class ArrayQuestion(Question[Part, Values]):
    """Its `solve` gives the array as a Part."""

    def parts(self, raw: Part) -> list[Part]:
        return [raw]

    def report(self, raw: Part, choice: Choice) -> Values:
        return Values.of(np.asarray(raw.value), choice)
