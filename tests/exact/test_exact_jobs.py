import pytest
from families import FAMILIES
from judging import judge

# About a minute of CPU in all. `make stress` takes 20 seeds of each.
SEEDS = {
    "phonons": [0, 1],
    "power_law": [0, 1],
    "cold_drude": [0, 1],
    "flux_noise": [1],
    "tabulated_peaks": [1],
    "sharp_lines": [0, 1],
    "spin_echo": [0, 1],
    "vibronic_line": [2],
    "photon_echo": [0],
    "spectral_diffusion": [0, 1],
    "vibronic_transfer": [0, 5],
    "marcus_transfer": [0, 1],
    "trapped_transfer": [0, 1],
    "high_sideband": [0, 1],
    "oscillator_wing": [0],
    "oscillator_heat": [1],
    "oscillator_line": [0],
    "oscillator_state": [0, 2],
    "oscillator_variance": [0, 2],
    "oscillator_noise": [2],
    "oscillator_modes": [0],
    "oscillator_gap": [0],
    "hot_packet": [1],
    "hot_line": [1],
    "junction_current": [0, 1],
    "junction_heat": [0, 1],
    "flux_ring": [1],
    "side_dot": [1, 20],
    "band_edge": [0],
    "flat_band": [1, 2],
    "surface_state": [0],
    "slow_relaxation": [0],
    "weak_heat": [0, 2],
    "qubit_lifetimes": [0, 1],
    "driven_oscillator": [0],
    "weak_drive": [0, 1],
    "weak_probe": [0, 1],
    "pumped_surface": [2],
    "bond_in_a_file": [0],
    "spin_boson": [1],
    "trimer": [1],
    "interacting_dot": [1],
    "double_well": [1],
    "branching_yield": [0, 1],
    "quantum_yield": [0],
    "short_box": [1, 3],
    "drained_junction": [0, 1],
    "summed_baths": [0],
    "qubit_in_any_units": [0, 1, 2],
    "gate_sweep": [0],
    "cooling_sweep": [0],
    "coupling_sweep": [0],
    "amplitude_sweep": [0],
    "continued_run": [0],
    "level_network": [0],
    "hopping_network": [0],
    "hopping_yield": [0],
    "coherence_time": [0],
    "shot_noise": [0],
    "thermoelectric": [0],
    "activation_energy": [0],
    "oscillator_slope": [0],
    "dephasing_slope": [0],
    "switched_dephasing": [0, 7],
    "heat_of_switching": [0, 1],
    "fast_modulation": [0, 1],
    "heat_of_a_quench": [0],
    "pump": [4],
    "dot_engine": [4],
    "charging_current": [2],
    "pulsed_emitter": [0],
    "weak_gate": [0],
}


def test_every_family_has_a_seed():
    assert {family for family, seeds in SEEDS.items() if seeds} == set(FAMILIES)


@pytest.mark.parametrize(("family", "seed"), [(family, seed) for family, seeds in SEEDS.items() for seed in seeds])
def test_the_value_is_accurate_and_its_claim_true(family, seed):
    found = judge(family, seed, accuracy=0.01, seconds=120)
    assert found.verdict == "right", found
