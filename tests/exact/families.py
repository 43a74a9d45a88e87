"""Every family of jobs, by name."""

import aggregate_jobs
import converged_jobs
import dephasing_jobs
import driven_jobs
import electron_jobs
import kinetics_jobs
import model_file_jobs
import molecule_jobs
import oscillator_jobs
import slope_jobs
import sweep_jobs
import switched_jobs
import weak_coupling_jobs

FIELDS = [dephasing_jobs, molecule_jobs, oscillator_jobs, electron_jobs, weak_coupling_jobs, driven_jobs]
FIELDS += [model_file_jobs, converged_jobs, sweep_jobs, kinetics_jobs, slope_jobs, switched_jobs, aggregate_jobs]
FAMILIES = {family.__name__: family for field in FIELDS for family in field.FAMILIES}
