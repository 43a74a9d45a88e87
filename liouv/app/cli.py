"""The command line."""

import argparse
import sys
import time
import warnings
from decimal import Decimal
from importlib import resources
from pathlib import Path

from liouv.app.check.crosscheck import crosscheck
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source
from liouv.app.output.resultfile import load, package_versions
from liouv.app.run import run_model, say
from liouv.backend.petsc import session
from liouv.errors import InputError, LiouvError
from liouv.generator.validity import evolution_bytes
from liouv.launcher import launched_rank, launched_size
from liouv.memory import available_bytes, format_bytes
from liouv.methods.resolvent import iteration_bytes
from liouv.storage import replacing
from liouv.version import __version__


def _run(arguments: argparse.Namespace) -> int:
    folder = arguments.out or Path("out") / arguments.model.stem
    run_model(arguments.model, folder, arguments.backend, arguments.overwrite, arguments.resume, arguments.plots)
    return 0


def _validate(arguments: argparse.Namespace) -> int:
    settings = {name: value for name in ("N", "depth") if (value := getattr(arguments, name)) is not None}
    problem = Problem(Source(arguments.model), settings=settings)
    evolve = problem.top.table("evolve", None, {})
    times = evolve.times("times") if "evolve" in problem.top else None
    start = problem.start if "evolve" in problem.top else None
    max_step = evolve.positive("max_step", None)
    say(f"comparing {problem.generator.shape[0]:,} unknowns; if QuTiP takes too long, lower --N or --depth")
    return 0 if crosscheck(problem.generator, start, times, tol=arguments.tol, max_step=max_step) else 1


def _info(arguments: argparse.Namespace) -> int:
    if arguments.model:
        problem = Problem(Source(arguments.model))
        grid, hierarchy = problem.grid, problem.hierarchy
        counts = {"auxiliaries": hierarchy.size, "unknowns": hierarchy.size * grid.size**2}
        facts = {"equation": problem.equation, "mesh": repr(grid)}
        facts |= {name: f"{n:,}" if n < 10**18 else f"{Decimal(n):.3g}" for name, n in counts.items()}
        facts["memory to evolve"] = format_bytes(evolution_bytes(grid, hierarchy))
        facts["memory for a steady state"] = format_bytes(iteration_bytes(grid.size, hierarchy.size) // launched_size())
    else:
        facts = package_versions()
        try:
            facts |= session.describe()
        except InputError as error:
            facts["PETSc"] = f"not usable: {error}"
    facts |= {"ranks": str(launched_size()), "memory available": format_bytes(available_bytes())}
    say("\n".join(f"{name + ':':27}{value}" for name, value in facts.items()))
    return 0


def _plot(arguments: argparse.Namespace) -> int:
    if launched_rank() == 0:
        from liouv.app.output.figures import write_animation, write_figures

        results, path = load(arguments.results), arguments.results
        folder = path if path.is_dir() else path.parent
        written = write_figures(results, folder, arguments.smooth)
        written += [write_animation(results, folder, arguments.smooth)] if arguments.animate else []
        say("\n".join(map(str, written)) or "these results hold nothing to draw")
    return 0


def _init(arguments: argparse.Namespace) -> int:
    if launched_rank() == 0:
        if arguments.model.exists():
            raise InputError(f"{arguments.model} exists; give another name")
        with replacing(arguments.model) as stream:
            stream.write(resources.files("liouv.app").joinpath("starter.toml").read_bytes())
        say(f"wrote {arguments.model}; run it with: liouv run {arguments.model} --out out")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("liouv", description="Open quantum dynamics in discrete phase space.")
    parser.add_argument("--version", action="version", version=f"liouv {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: object, description: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would stop working when a flag is added.
        added = commands.add_parser(name, help=description, description=description, allow_abbrev=False)
        added.set_defaults(action=action)
        return added

    run = command("run", _run, "compute what a model file asks for")
    run.add_argument("model", type=Path, metavar="MODEL.toml")
    run.add_argument("--out", type=Path, metavar="DIR", help="the folder of results (default: out/MODEL)")
    run.add_argument("--backend", choices=("auto", "scipy", "petsc"), default="auto")
    run.add_argument("--no-plots", dest="plots", action="store_false", help="draw no pictures")
    again = run.add_mutually_exclusive_group()
    again.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    again.add_argument("--resume", action="store_true", help="continue an interrupted run in DIR")

    validate = command("validate", _validate, "compare with the same model in QuTiP")
    validate.add_argument("model", type=Path, metavar="MODEL.toml")
    validate.add_argument("--tol", type=float, default=1e-6, help="the largest difference that passes")
    validate.add_argument("--N", type=int, help="use this N, for a model that is too large for QuTiP")
    validate.add_argument("--depth", type=int, help="use this depth")

    info = command("info", _info, "show the installation, or the size of a model")
    info.add_argument("model", type=Path, nargs="?", metavar="MODEL.toml")

    plot = command("plot", _plot, "draw the pictures of stored results")
    plot.add_argument("results", type=Path, metavar="DIR")
    plot.add_argument("--smooth", action="store_true", help="Wigner functions without mirror images")
    plot.add_argument("--animate", action="store_true", help="also write a GIF of the Wigner function")

    init = command("init", _init, "write a commented model to start from")
    init.add_argument("model", type=Path, nargs="?", default=Path("model.toml"), metavar="MODEL.toml")
    return parser


def _complain(message: str, error: BaseException) -> None:
    if launched_rank():
        if session.was_shared(error):
            return
        # If every rank has met this error, rank 0 reports it and ends the job during this wait.
        time.sleep(3)
        message = f"rank {launched_rank()}: {message}"
    print(f"liouv: {message}", file=sys.stderr, flush=True)


def main(argv: list[str] | None = None) -> int:
    """The exit status: 0, 1 for a failed solve or check, 2 for bad input, 130 after Ctrl-C."""
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            return int(arguments.action(arguments))
    except (LiouvError, OSError, MemoryError) as error:
        _complain(f"error: {error or 'out of memory'}", error)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as error:
        _complain("interrupted" + "; --resume continues from what was saved" * (arguments.action is _run), error)
        return 130
