"""A dot pumps electrons without a bias, as its level and its two barriers move out of step. Here ħ = k_B = 1."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

OMEGA = 1.0
(d,), lead = lv.annihilators(1), lv.LorentzianBath(width=0.5, band=4.0, beta=1.0)


def charge(lag):
    """Per cycle, out of the first lead. Its barrier opens this much later than the level peaks."""
    barriers = [[d, (d, lambda t, sign=sign: sign * 0.8 * np.cos(OMEGA * t - lag))] for sign in (1, -1)]
    L = lv.heom([(d.dag() @ d, lambda t: 2 * np.cos(OMEGA * t))], [(lead, each) for each in barriers], accuracy=0.01)
    return lv.lead_currents(L, lv.periodic_state(L, 2 * np.pi / OMEGA))[0] * 2 * np.pi / OMEGA


lags = np.linspace(0, np.pi, 4, endpoint=False)
charges = np.array([charge(lag) for lag in lags])
for lag, each in zip(lags, charges, strict=True):
    print(f"lag {lag:.4f}: {each:.4f} electrons in a cycle")

figure, ax = plt.subplots(figsize=(3.8, 2.9), layout="constrained")
# Half a turn more exchanges the leads.
ax.plot(np.r_[lags, lags + np.pi] / np.pi, np.r_[charges, -charges], "o-")
ax.set(xlabel="lag of the barriers / π", ylabel="electrons in a cycle")
figure.savefig("pump.png", dpi=300)
