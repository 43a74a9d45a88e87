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


class EntriesQuestion(Question[list[Part], Values]):
    """Its `solve` gives each entry of the array as a Part, since they differ in their size or their unit."""

    def parts(self, raw: list[Part]) -> list[Part]:
        """The first is the whole array, whose error is the largest."""
        noise, doubt, size = (max(getattr(part, name) for part in raw) for name in ("noise", "doubt", "size"))
        values, is_exact = np.array([part.value for part in raw]), all(part.is_exact for part in raw)
        return [Part(values, noise, doubt, size, is_followed=False, is_exact=is_exact), *raw]

    def report(self, raw: list[Part], choice: Choice) -> Values:
        return Values.of(np.array([part.value for part in raw]), choice)
