"""The halo of a deep hierarchy as it is really split, and the efficiency that follows: the projection of
docs/mpi.md.
"""

import numpy as np
from harness import print_header, print_row

from liouv.generator.hierarchy import Hierarchy
from liouv.kernel.partition import compact_owners

# The pendulum at N = 23 with two terms: 0.83e9 unknowns.
HIERARCHY, BLOCK = Hierarchy(6, 22), 47**2
SECONDS_AN_UNKNOWN, BYTES_A_SECOND, LATENCY = 7e-9, 1e9, 2e-6


def project(ranks):
    owners, links = compact_owners(HIERARCHY, ranks), HIERARCHY.from_deeper(0, np.ones(HIERARCHY.modes))
    readers, sources = np.append(links.row, links.col), np.append(links.col, links.row)
    cut = owners[readers] != owners[sources]
    own = np.bincount(owners)
    halo = np.bincount(np.unique(owners[readers[cut]] * HIERARCHY.size + sources[cut]) // HIERARCHY.size)
    neighbours = np.bincount(np.unique(owners[readers[cut]] * ranks + owners[sources[cut]]) // ranks)
    border = np.bincount(owners[np.unique(readers[cut])])
    each = SECONDS_AN_UNKNOWN * BLOCK
    exchange = 8 * BLOCK * halo / BYTES_A_SECOND + LATENCY * neighbours
    # The rows that read no halo are done while it is on its way, and the slowest rank sets the pace.
    seconds = (np.maximum(each * (own - border), exchange) + each * border).max()
    print_row(
        ranks,
        f"{halo.sum() / own.sum():.2f} / {(halo / own).max():.2f}",
        f"{1 - border.sum() / own.sum():.0%}",
        f"{each * own.mean() / seconds:.0%}",
    )


if __name__ == "__main__":
    print_header("ranks", "halo over own rows, mean / worst", "work that overlaps", "projected efficiency")
    for count in (64, 512):
        project(count)
