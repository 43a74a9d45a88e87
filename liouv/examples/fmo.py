"""Energy transfer in the Fenna-Matthews-Olson complex at 77 K and 300 K, with the Hamiltonian of Adolphs and Renger."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

units = lv.Units(energy="cm^-1", time="fs")
H = np.array(
    [
        [200, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9],
        [-87.7, 320, 30.8, 8.2, 0.7, 11.8, 4.3],
        [5.5, 30.8, 0, -53.5, -2.2, -9.6, 6.0],
        [-5.9, 8.2, -53.5, 110, -70.7, -17.0, -63.3],
        [6.7, 0.7, -2.2, -70.7, 270, 81.1, -1.3],
        [-13.7, 11.8, -9.6, -17.0, 81.1, 420, 39.7],
        [-9.9, 4.3, 6.0, -63.3, -1.3, 39.7, 230],
    ]
)
H = lv.Operator.from_matrix(lv.Levels(7, hbar=units.hbar), H)
sites = {f"site {n + 1}": np.diag(row) for n, row in enumerate(np.eye(7))}
reorganization, gamma = units("35 cm^-1"), units("106.18 cm^-1", "frequency")

figure, axes = plt.subplots(2, figsize=(3.6, 4.4), sharex=True, layout="constrained")
for ax, temperature in zip(axes, ("77 K", "300 K"), strict=True):
    bath = lv.DrudeBath(2 * reorganization / gamma, gamma, units(temperature, "beta"))
    L = lv.heom(H, [(bath, site) for site in sites.values()], accuracy=0.02)
    run = lv.evolve(L, np.eye(7)[0], np.linspace(0, 1000, 201), sites)
    print(
        f"{temperature}: after 1 ps site 1 has {run.expect['site 1'][-1]:.4f}, "
        f"and site 3 {run.expect['site 3'][-1]:.4f}"
    )
    lv.plot_observables(run, ax).set(xlabel="", ylabel=f"population at {temperature}")
    ax.legend(ncols=3, fontsize=7, frameon=False)
axes[-1].set_xlabel("time (fs)")
figure.savefig("fmo.png", dpi=300)
