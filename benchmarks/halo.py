"""The halo of a deep hierarchy as the kernel really has it, and the efficiency that follows. See docs/mpi.md."""

from unittest import mock

import numpy as np
from harness import print_header, print_row
from with_liouv import pendulum

from liouv.kernel.layout import Layout
from liouv.kernel.on_mesh import MeshKernel
from liouv.kernel.partition import compact_owners, count_slabs
from liouv.kernel.table import read_table
from liouv.space.storage import storage_of

SECONDS_AN_UNKNOWN, LATENCY = 4e-9, 2e-6
GIGABYTES_A_SECOND = (1, 2, 4)


def one_product(kernel, rank_of_row):
    """For each bandwidth. The messages arrive one after the other, and each stage starts when its own are in."""
    arrived, done, bandwidths = 0.0, 0.0, 1e9 * np.array(GIGABYTES_A_SECOND)
    for stage, parts in enumerate(kernel.staged(kernel.everything)):
        rows = kernel.halo[kernel.halo_stages == stage]
        arrived += 8 * kernel.width * len(rows) / bandwidths + LATENCY * len(np.unique(rank_of_row(rows)))
        done = np.maximum(done, arrived) + SECONDS_AN_UNKNOWN * kernel.width * sum(
            len(p.blocks) * len(p.chords) for p in parts
        )
    return done


def project(L, ranks):
    storage, slabs = storage_of(L.frame), count_slabs(L.auxiliaries, L.frame.size, ranks)
    owners, halos, seconds = compact_owners(L.hierarchy, ranks // slabs), [], []
    layouts = [Layout(L.hierarchy, storage, storage.height, rank, ranks, slabs, owners) for rank in range(ranks)]
    slab_of = np.repeat(np.arange(slabs), [len(layout.own[1]) for layout in layouts[:slabs]])
    while layouts:
        kernel = MeshKernel(read_table(L.fewest_terms, layout := layouts.pop()), layout)
        halos.append(len(kernel.halo) * ranks / (L.auxiliaries * storage.height))
        seconds.append(
            one_product(kernel, lambda rows: owners[rows // len(slab_of)] * slabs + slab_of[rows % len(slab_of)])
        )
    # The slowest rank sets the pace.
    shares = (f"{share:.0%}" for share in SECONDS_AN_UNKNOWN * L.shape[0] / ranks / np.max(seconds, axis=0))
    print_row(ranks, f"{ranks // slabs} × {slabs}", f"{np.mean(halos):.2f} / {max(halos):.2f}", *shares)


if __name__ == "__main__":
    # 0.83e9 unknowns, which one rank would refuse.
    with mock.patch("liouv.generator.sizing.launched_size", return_value=512):
        deep = pendulum(23, 2, 22)
    efficiencies = (f"efficiency at {rate} GB/s" for rate in GIGABYTES_A_SECOND)
    print_header("ranks", "parts × slabs", "halo over own rows, mean / worst", *efficiencies)
    for count in (64, 512):
        project(deep, count)
