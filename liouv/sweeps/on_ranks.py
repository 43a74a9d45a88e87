"""Sharing points out over MPI ranks, each of which solves its own alone."""

import itertools
import time
from collections.abc import Generator, Iterator, Sequence

from liouv.backend.petsc import session
from liouv.support import launcher
from liouv.sweeps.points import Done, T, Walker, sendable, stretches

# A rank that has finished looks for the others' results after this many seconds, and leaves its core free meanwhile.
_PAUSE = 0.01


def on_ranks(walker: Walker[T], numbers: Sequence[int]) -> Generator[Done[T], None, None]:
    """Rank 0 gets each point as it is finished, and the others get them all at the end, in the same order."""
    ranks = session.join().MPI.COMM_WORLD.Dup()
    # There and back, so that a cost that rises along the sweep is spread evenly.
    owners = itertools.cycle([*range(ranks.size), *reversed(range(ranks.size))])
    pairs = zip(stretches(numbers, ranks.size), owners, strict=False)
    own = [number for stretch, owner in pairs if owner == ranks.rank for number in stretch]
    before = dict(zip(numbers[1:], numbers, strict=False))
    finished, requests, last = list[Done[T]](), [], None

    def received() -> Iterator[Done[T]]:
        while message := ranks.improbe():
            finished.append(message.recv())
            yield finished[-1]

    for number in own:
        with launcher.alone():
            done, last = sendable(walker.visit(number, last is not None and before.get(number) == last)), number
        if ranks.rank:
            requests.append(ranks.isend(done, 0))
        else:
            finished.append(done)
            yield done
            yield from received()
    while ranks.rank == 0 and len(finished) < len(numbers):
        time.sleep(_PAUSE)
        yield from received()
    for request in requests:
        request.wait()
    everything = ranks.bcast(finished)
    ranks.Free()
    if launcher.launched_rank():
        yield from everything
