"""The dot's pulse areas by ACE, which prepares the bath once as a process tensor.

See M. Cygorek and E. M. Gauger, "ACE: a general-purpose non-Markovian open quantum systems simulation toolkit based on
process tensors" (2024). Its settings are the cheapest that were found to hold 0.001.
"""

import tempfile
from pathlib import Path

import ACE
import numpy as np


def populations(density, kelvin, pulse, areas, end, step=0.1, threshold=3e-7, memory=32):
    """ACE's J is liouv's over π, its energies are in meV, and it takes the polaron's shift out by itself."""
    frequencies, times = np.linspace(0, 12, 1201), np.linspace(0, end, 801)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(table := Path(folder) / "density", np.column_stack([frequencies, density(frequencies) / np.pi]))
        settings = [f"dt {step}", f"te {end}", f"threshold {threshold}", f"t_mem {memory * step}"]
        settings += ["use_Gaussian_periodic true", f"Boson_J_from_file {table}", "Boson_omega_max 12"]
        parameters = ACE.Parameters([*settings, f"Boson_temperature {kelvin}", "use_symmetric_Trotter true"])
        bath, found = ACE.ProcessTensors(parameters), []
    for area in areas:
        system, output = ACE.FreePropagator(), ACE.OutputPrinter([ACE.KetBra(1, 1, 2)])
        system.add_Pulse((times, area * pulse(times) + 0j), ACE.hbar / 2 * ACE.KetBra(1, 0, 2))
        ACE.Simulation(parameters).run(
            system, bath, ACE.InitialState(ACE.KetBra(0, 0, 2)), ACE.TimeGrid(parameters), output
        )
        found.append(output.extract()[1][-1, 0].real)
    return np.array(found)
