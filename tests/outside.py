"""Every value that the tests take from outside liouv, with its source. ħ = m = 1 unless the model says otherwise."""

# The models of solve/test_outside_values.py in the density-matrix basis, by SciPy or QuTiP 5.3.1.
MOMENTS = {
    "rotor_N5": {
        2: {"P(p=0)": 0.3231273589847611, "p2": 1.8147300853498043},
        5: {"P(p=0)": 0.20383086799232752, "p2": 4.043193945355197},
        100: {"P(p=0)": 0.12071391258334987, "p2": 8.198305909967452},
        "steady": {"P(p=0)": 0.12071389582981647, "p2": 8.198306887628409},
    },
    "rotor_N20": {
        2: {"P(p=0)": 0.32402977501287844, "p2": 1.7715893724051388},
        5: {"P(p=0)": 0.20674835195765928, "p2": 3.8729604155299726},
        100: {"P(p=0)": 0.12266236641733258, "p2": 11.434026373878666},
        "steady": {"P(p=0)": 0.12261365131500761, "p2": 11.458859124041819},
    },
    "harmonic_N150": {
        2: {"x2": 56.58908028377949, "p2": 69.61402138558222, "peak_of_P(p)": 11.124933190477321},
        20: {"x2": 44.91431000622467, "p2": 44.86014909633606, "peak_of_P(p)": 0.0},
        200: {"x2": 11.573281882298248, "p2": 11.57309175718245, "peak_of_P(p)": 0.0},
        "steady": {"x2": 11.445253227924503, "p2": 11.445255280241915},
    },
    "harmonic_N15_order_2": {"steady": {"x2": 1.0809022848715435, "p2": 1.0809117945572742}},
    "harmonic_N15_order_exact": {"steady": {"x2": 0.9493291507617966, "p2": 0.949329150754345}},
    "pendulum_heom": {
        3: {"x2": 1.4721062037464248, "p2": 1.5468688148269645},
        "steady": {"x2": 0.8682681796607989, "p2": 1.2963634221864995},
    },
    "pendulum_qhfpe": {
        3: {"x2": 0.7848731784265439, "p2": 1.4745556608402848},
        "steady": {"x2": 0.575699950901111, "p2": 0.9306102552293181},
    },
}
EIGENVALUES = {
    "rotor_N5": [0, (-0.1609014834), (-0.1609014834), (-0.2593113596 + 1.478252831j)],
    "rotor_N20": [0, (-0.0422727065), (-0.0422727065), (-0.0766509749)],
    "harmonic_N15_order_2": [
        0,
        (-0.0345462987),
        (-0.0433504489),
        (-0.045375953 + 0.9301065223j),
        (-0.045375953 - 0.9301065223j),
        (-0.0460527077),
    ],
    "harmonic_N15_order_exact": [
        0,
        (-0.0250000001 + 0.9996874512j),
        (-0.0250000001 - 0.9996874512j),
        (-0.05),
        (-0.0500000008 + 1.9993749027j),
        (-0.0500000008 - 1.9993749027j),
    ],
}
COLD_ROTOR_GROWTH = 0.30731105286018334
# The same way: the drift of a free rotor with F = 0.2, η = 0.5 and β = 0.5, by N.
DRIFTS = {20: 0.40157, 40: 0.40040}

# ⟨x²⟩ and ⟨p²⟩ of the Brownian oscillator by η, γ and β: its exact Matsubara sums.
VARIANCES = {(0.5, 2, 2): (0.6509986238, 0.7580355255), (3.2, 0.5, 10): (0.40134799, 0.76693231)}
VARIANCES |= {(10, 0.5, 10): (0.31519, 1.16575), (3.2, 0.5, 50): (0.37905, 0.76650)}
# ⟨cos x⟩ of the pendulum 2(1 − cos x) with η = 2, γ = 0.5 and β = 5, from a separate hierarchy on density matrices.
COLD_PENDULUM = 0.8327

# Rates in 1/ns by η, from Fig. 1c of L. P. Lindoy, A. Mandal and D. R. Reichman, "Quantum dynamics of vibrational
# polariton chemistry"; and their unit of 1000 cm⁻¹ in 1/ns.
DOUBLE_WELL = {0.01: 8.0264, 0.02: 4.8450, 0.05: 2.9481, 0.1: 2.4861, 0.5: 3.8157, 1.0: 4.9829, 1.5: 5.4081}
PER_NANOSECOND = 188365.1567

# The first row of a steady state, from the tests of HierarchicalEOM.jl.
HIERARCHICAL_EOM_JL = [0.49695216, -0.00308297 + 0.00253437j]
# A population at t = 1, from the tests of OQuPy.
OQUPY = 0.78096
# The FMO complex of Adolphs and Renger: its upper triangle in cm⁻¹; and sites 1 and 3 after 1 ps at 77 K, by QuTiP.
FMO_TRIANGLE = [200, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9, 320, 30.8, 8.2, 0.7, 11.8, 4.3, 0, -53.5, -2.2, -9.6, 6.0]
FMO_TRIANGLE += [110, -70.7, -17.0, -63.3, 270, 81.1, -1.3, 420, 39.7, 230]
FMO_POPULATIONS = [0.43798, 0.28223]
# S2 at 10, 20, 30 and 50 fs in the pyrazine of Schneider, Domcke and Köppel, from a wave function.
PYRAZINE = [0.87214, 0.61988, 0.47764, 0.2084]
# The current through the diode of solve/test_open_ends.py, by Landauer's integral.
DIODE_CURRENT = 0.0073948


# ⟨σz⟩ of a spin at T = 0 by α and ω_c, from J. Chem. Phys. 161, 144112 (2024).
SPIN_TIMES = [0, 0.5, 1, 2, 3, 5]
SPINS = {
    (0.1, 6): [1, 0.57212, -0.23438, -0.58832, 0.39867, -0.33303],
    (0.5, 10): [1, 0.76111, 0.51724, 0.24615, 0.12593, 0.04254],
    (10, 1): [1, 0.67065, 0.52975, 0.61304, 0.61638, 0.61680],
}
# The golden rule in 1/s by λ and the drop in eV, for a coupling of 1 meV in a Drude bath of 200 cm⁻¹ at 300 K.
TRANSFERS = {(0.3, 0.2): 2.4830e10, (0.6, 0.2): 3.0052e9, (1.0, 0.2): 1.0414e8, (0.3, 0.5): 7.485e9}
HBAR_IN_EV_SECONDS = 6.582119569e-16


# Currents out of the left lead, between Lorentzians of width 0.4 and band 3, at kT = 0.5 and μ = 0.8 and −0.5. One
# level at 0.3 is Landauer's integral. The others are from a separate hierarchy on density matrices, with one Padé pole.
LEVEL_CURRENT, ANDERSON_CURRENT, VIBRATING_CURRENT = 0.082613009, 0.101963393, 0.071900303
# πA(0) and πA(6) of the Anderson model in the tests of HierarchicalEOM.jl; and the current in those of QuTiP.
ANDERSON_HEIGHTS, QUTIP_CURRENT = [0.1721751970, 0.2984323183], 0.000813


# Rates in 1/ns by the cavity's frequency, from Fig. 2d of Lindoy, Mandal and Reichman.
CAVITY = {1.0: 2.5611, 1.178571: 4.4727, 1.25: 2.9755}
# The line of examples/vibronic_line.toml in cm at 11900 cm⁻¹, beside its peak, by the cumulant.
VIBRONIC_PEAK = 0.023023
# ⟨p²⟩ of examples/pendulum.toml by QuTiP, on 15 momenta with two Padé terms at depth 4.
PENDULUM_P2 = 1.1655
# ⟨x²⟩ in the well of examples/harmonic.toml, by quadrature of the classical Boltzmann distribution.
BOLTZMANN_X2 = 11.4513
# The peak of examples/dimer_2d.toml in fs², from QuTiP's hierarchy with two terms at depth 6 (benchmarks/dimer_2d.py).
DIMER_PEAK = 22981
