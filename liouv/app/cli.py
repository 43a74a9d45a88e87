"""The command line."""

import argparse
import re
import sys
import time
import warnings
from decimal import Decimal
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from liouv.app.accurate import FileSearch, coarsest_problem
from liouv.app.check.crosscheck import crosscheck
from liouv.app.check.settling import DEPTH_OF_FERMIONS
from liouv.app.folder import FORMATS
from liouv.app.model.problem import Problem
from liouv.app.model.source import Source
from liouv.app.output.resultfile import load, package_versions
from liouv.app.run import run_model, say
from liouv.app.warm_up import compile_kernels
from liouv.app.wording import SPELLED, for_model_files
from liouv.backend.dissection import estimate_fill
from liouv.backend.petsc import session
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.generator.sizing import evolution_bytes
from liouv.methods.inverse.direct import BYTES_PER_ENTRY
from liouv.methods.inverse.resolvent import iteration_bytes
from liouv.space.grid import Grid
from liouv.space.levels import Levels
from liouv.space.storage import storage_of
from liouv.support import checks, progress
from liouv.support.errors import InputError, LiouvError
from liouv.support.files import replacing
from liouv.support.launcher import launched_rank, launched_size
from liouv.support.memory import available_bytes, format_bytes
from liouv.support.messages import speaking
from liouv.version import __version__

# Names that examples once had, and the ones that now teach the same.
_MERGED = {"friction_sweep": "isotope_effect", "ratchet": "washboard"}


def _run(arguments: argparse.Namespace) -> int:
    folder = arguments.out or Path("out") / arguments.model.stem
    if launched_size() > 1 and arguments.backend != "scipy" and (mismatch := session.launcher_mismatch()):
        raise InputError(mismatch)
    workers = None if arguments.workers is None else checks.integer("--workers", arguments.workers, 1)
    pictures = arguments.format if arguments.plots else None
    run_model(arguments.model, folder, arguments.backend, arguments.overwrite, arguments.resume, pictures, workers)
    return 0


def _first_guess(source: Source, replaced: Settings) -> tuple[Problem, Settings, Generator | None]:
    """With `accuracy`, also the first settings that it would try, and their generator."""
    if "accuracy" not in source.top().table("equation", None, {}):
        return Problem(source, settings=replaced), {}, None
    search = FileSearch(source, {}, "scipy", replaced=replaced)
    return Problem(source, settings=search.mesh.first | replaced), *search.first_trial()


def _validate(arguments: argparse.Namespace) -> int:
    names, source = ("N", "depth", "levels", "auxiliaries"), Source(arguments.model)
    with speaking(source.units.scales):
        replaced = {name: value for name in names if (value := getattr(arguments, name)) is not None}
        if coarsest_problem(source).reservoirs and "depth" not in source.top().table("equation", None):
            replaced = {"depth": DEPTH_OF_FERMIONS} | replaced
        problem, _, guessed = _first_guess(source, replaced)
        L = problem.generator
        evolve = problem.top.table("evolve", None, {})
        start, times = (problem.start, evolve.times("times")) if "evolve" in problem.top else (None, None)
        unknowns = f"{(guessed or L).shape[0]:,} unknowns" + " or more" * bool(guessed)
        say(f"comparing {unknowns}; if QuTiP takes too long, lower --N, --depth, --levels or --auxiliaries")
        max_step = evolve.positive("max_step", "time", None)
        product = problem.operator(problem.top.table("rate", None), "product") if "rate" in problem.top else None
        spectrum = next((name for name in ("power_spectrum", "absorption") if name in problem.top), None)
        dipole = problem.operator(problem.top.table(spectrum, None), "operator") if spectrum else None
        return (
            0
            if crosscheck(L, start, times, tol=arguments.tol, max_step=max_step, product=product, dipole=dipole)
            else 1
        )


def _model_facts(problem: Problem, first: Settings, guessed: Generator | None) -> dict[str, str]:
    space = problem.space
    if guessed and guessed.elements:
        return {"equation": problem.equation, "space": repr(space), "first settings": f"{first}, on single elements"}
    if guessed:
        auxiliaries, modes, frame = guessed.auxiliaries, len(guessed.modes), guessed.frame
    else:
        auxiliaries, modes = problem.hierarchy_size
        frame = Levels(min(problem.levels, space.size)) if problem.levels else space
    counts = {"auxiliaries": auxiliaries, "unknowns": auxiliaries * frame.size**2}
    facts = {"equation": problem.equation, "mesh" if isinstance(space, Grid) else "space": repr(space)}
    facts |= {"first settings": str(first)} if problem.accuracy else {}
    facts |= {name: f"{n:,}" if n < 10**18 else f"{Decimal(n):.3g}" for name, n in counts.items()}
    facts["memory to evolve"] = format_bytes(evolution_bytes(frame, auxiliaries, min(modes, problem.depth or modes)))
    storage = storage_of(frame)
    fill = estimate_fill(storage.width, storage.height, 1, storage.blocks) if storage.mesh else storage.width**2
    needed = int(BYTES_PER_ENTRY * fill) + (iteration_bytes(counts["unknowns"]) if auxiliaries > 1 else 0)
    return facts | {"memory for a steady state": format_bytes(needed // launched_size())}


def _info(arguments: argparse.Namespace) -> int:
    if arguments.model:
        facts = _model_facts(*_first_guess(Source(arguments.model), {}))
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
        style = "smooth" if arguments.smooth else "discrete" * arguments.discrete
        written = write_figures(results, folder, arguments.format, style)
        written += [write_animation(results, folder, style)] if arguments.animate else []
        say("\n".join(map(str, written)) or "these results hold nothing to draw")
    return 0


def _examples() -> dict[str, Traversable]:
    files = (file for file in resources.files("liouv.examples").iterdir() if file.name.endswith((".toml", ".py")))
    return {Path(file.name).stem: file for file in sorted(files, key=lambda file: file.name) if file.name[0] != "_"}


def _init(arguments: argparse.Namespace) -> int:
    examples, name = _examples(), Path(arguments.example or "proton_transfer").stem
    name = _MERGED.get(name, name)
    if name not in examples:
        raise InputError(f"there is no example {name!r}; the choices are {', '.join(examples)}")
    example = examples[name]
    path = arguments.model or Path(example.name if arguments.example else "model.toml")
    tables = re.findall(r'^[^#]*table = "([^"]+)"', example.read_text("utf-8"), re.MULTILINE)
    copies = {path: example} | {path.parent / table: resources.files("liouv.examples") / table for table in tables}
    if launched_rank() == 0:
        for target, original in copies.items():
            if target.exists() and (target == path or target.read_bytes() != original.read_bytes()):
                raise InputError(f"{target} exists; give another name")
        for target, original in copies.items():
            with replacing(target) as stream:
                stream.write(original.read_bytes())
        command = f"python {path}" if example.name.endswith(".py") else f"liouv run {path} --out out"
        say(f"wrote {', '.join(map(str, copies))}; run it with: {command}")
    return 0


def _compile(arguments: argparse.Namespace) -> int:
    began = time.perf_counter()
    folder = compile_kernels()
    kept = (
        f"they are kept in {folder}"
        if folder
        else "no folder for them can be written, so every run compiles again; set NUMBA_CACHE_DIR"
    )
    say(f"the kernels are ready after {time.perf_counter() - began:.1f} s; {kept}")
    return 0 if folder else 1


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
    run.add_argument("--format", choices=FORMATS, default="png", help="of the pictures")
    run.add_argument("--workers", type=int, metavar="N", help="the processes that share a sweep; by default all cores")
    again = run.add_mutually_exclusive_group()
    again.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    again.add_argument("--resume", action="store_true", help="continue an interrupted run in DIR")

    validate = command("validate", _validate, "compare with the same model in QuTiP")
    validate.add_argument("model", type=Path, metavar="MODEL.toml")
    validate.add_argument("--tol", type=float, default=1e-6, help="the largest difference that passes")
    validate.add_argument("--N", type=int, help="use this N, for a model that is too large for QuTiP")
    for setting in ("depth", "levels", "auxiliaries"):
        validate.add_argument(f"--{setting}", type=int, help="use this in place of the model's")

    info = command("info", _info, "show the installation, or the size of a model")
    info.add_argument("model", type=Path, nargs="?", metavar="MODEL.toml")

    plot = command("plot", _plot, "draw the pictures of stored results")
    plot.add_argument("results", type=Path, metavar="DIR")
    plot.add_argument("--format", choices=FORMATS, default="png")
    style = plot.add_mutually_exclusive_group()
    style.add_argument("--smooth", action="store_true", help="as by default, but under the name wigner-smooth")
    style.add_argument("--discrete", action="store_true", help="the discrete Wigner function, with its mirror images")
    plot.add_argument("--animate", action="store_true", help="also write a GIF of the Wigner function")

    init = command("init", _init, "write a commented model to start from")
    init.add_argument(
        "model", type=Path, nargs="?", metavar="FILE", help="default: model.toml, or the example's own name"
    )
    init.add_argument("--example", metavar="NAME", help="one of " + ", ".join(_examples()))

    command("compile", _compile, "compile the kernels now, before a job on many ranks needs them")
    return parser


def _complain(message: str, error: BaseException) -> None:
    if launched_rank():
        if session.was_shared(error):
            return
        # If every rank has met this error, rank 0 reports it and ends the job during this wait.
        time.sleep(3)
        message = f"rank {launched_rank()}: {message}"
    progress.clear()
    print(f"liouv: {message}", file=sys.stderr, flush=True)


def main(argv: list[str] | None = None) -> int:
    """The exit status: 0, 1 for a failed solve or check, 2 for bad input, 130 after Ctrl-C."""
    arguments = _parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELLED)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {for_model_files(message)}", file=sys.stderr
            )
            return int(arguments.action(arguments))
    except (LiouvError, OSError, MemoryError) as error:
        _complain(f"error: {for_model_files(error) or 'out of memory'}", error)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as error:
        _complain("interrupted" + "; --resume continues from what was saved" * (arguments.action is _run), error)
        return 130
