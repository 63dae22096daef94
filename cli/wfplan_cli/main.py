"""The `wf` command. Heavy imports wait inside the commands, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from wfplan_cli import failures

app = typer.Typer(
    help="Workforce planning: from records to forecasts and staffing plans.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Pipeline = Annotated[Path, Argument(help="The pipeline file.", metavar="PIPELINE")]
Out = Annotated[Path, Option(help="The result folder.", metavar="DIR")]
Set = Annotated[
    list[str] | None, Option("--set", help="Change an option.", metavar="STEP.OPTION=VALUE")
]
Jobs = Annotated[int, Option(help="Local processes to use.", metavar="N")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler to use.", metavar="ADDRESS")]
NoCache = Annotated[bool, Option("--no-cache", help="Neither read nor write the step cache.")]
Excel = Annotated[bool, Option("--excel", help="Also write the tables as results.xlsx.")]
Scenario = Annotated[str | None, Option(help="Apply this scenario of the file.", metavar="NAME")]
WithPipeline = Annotated[
    Path | None, Option("--pipeline", help="Include this pipeline's own plugins.", metavar="FILE")
]
Debug = Annotated[bool, Option("--debug", help="Show tracebacks.", callback=failures.set_debug)]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wfplan {version('wfplan')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
    debug: Debug = False,
) -> None:
    pass


@app.command()
def draft(
    files: Annotated[list[Path], Argument(help="Exports, or their folder.", metavar="FILE...")],
    debug: Debug = False,
) -> None:
    """Print a pipeline for your files, with a comment on each guess."""
    from wfplan_cli.draft import show

    show(files)


@app.command()
def run(
    pipeline: Pipeline,
    out: Out = Path("out"),
    changes: Set = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    excel: Excel = False,
    scenario: Scenario = None,
    debug: Debug = False,
) -> None:
    """Run a pipeline and write its results."""
    import wfplan

    _perform(
        wfplan.run, pipeline, out, changes, jobs, scheduler, no_cache, excel, scenario=scenario
    )


@app.command()
def check(pipeline: Pipeline, changes: Set = None, debug: Debug = False) -> None:
    """Report every mistake in a pipeline, running nothing."""
    import wfplan
    from wfplan_cli import flags

    steps = wfplan.check(pipeline, set=flags.changes(changes or []))
    print(f"No mistakes in {pipeline}. It will run: {', '.join(steps)}.")


@app.command()
def compare(
    pipeline: Pipeline,
    forecasters: Annotated[
        list[str] | None,
        Option("--forecaster", "-f", help="A plugin or forecast step; repeat it.", metavar="NAME"),
    ] = None,
    forecast: Annotated[str | None, Option(help="The step to swap.", metavar="STEP")] = None,
    plan: Annotated[str | None, Option(help="The plan to score.", metavar="STEP")] = None,
    origins: Annotated[
        int | None, Option(help="Windows to test (up to 10 if unset).", metavar="N")
    ] = None,
    holdout: Annotated[
        float | None, Option(help="Test this last share instead.", metavar="SHARE")
    ] = None,
    no_refit: Annotated[bool, Option("--no-refit", help="Fit once, at the first origin.")] = False,
    known: Annotated[
        str | None, Option(help="The only covariates known ahead; '' for none.", metavar="A,B")
    ] = None,
    out: Out = Path("out"),
    changes: Set = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    excel: Excel = False,
    scenario: Scenario = None,
    debug: Debug = False,
) -> None:
    """Rank forecasters by the cost of the plans they lead to."""
    import wfplan

    own = {
        "forecasters": forecasters or [],
        "scenario": scenario,
        "forecast": forecast,
        "plan": plan,
        "origins": origins,
        "holdout": holdout,
        "refit": not no_refit,
        "known": None if known is None else [name.strip() for name in known.split(",") if name],
    }
    _perform(wfplan.compare, pipeline, out, changes, jobs, scheduler, no_cache, excel, **own)


@app.command()
def sweep(
    pipeline: Pipeline,
    vary: Annotated[
        list[str] | None, Option(help="Values to try; repeat it.", metavar="STEP.OPTION=A,B")
    ] = None,
    out: Out = Path("out"),
    changes: Set = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    excel: Excel = False,
    scenario: Scenario = None,
    debug: Debug = False,
) -> None:
    """Run the file's scenarios, or every combination of some options, side by side."""
    import wfplan
    from wfplan_cli import flags

    own = {"vary": flags.variations(vary) if vary else None, "scenario": scenario}
    _perform(wfplan.sweep, pipeline, out, changes, jobs, scheduler, no_cache, excel, **own)


@app.command()
def plugins(
    name: Annotated[
        str | None, Argument(help="The plugin to describe, or a pipeline file.")
    ] = None,
    pipeline: WithPipeline = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    markdown: Annotated[bool, Option("--markdown", help="Print a reference page.")] = False,
    debug: Debug = False,
) -> None:
    """List the plugins, or one's inputs, options and outputs."""
    from wfplan_cli import catalogue

    if name and pipeline is None and name.lower().endswith(".toml"):
        pipeline, name = Path(name), None
    catalogue.show(name, pipeline, as_json, markdown)


@app.command()
def schema(
    file: Annotated[
        Path | None, Argument(help="A pipeline whose own plugins to include.", metavar="PIPELINE")
    ] = None,
    pipeline: WithPipeline = None,
    debug: Debug = False,
) -> None:
    """Print a JSON Schema of the pipeline file, for editors."""
    import json

    import wfplan

    print(json.dumps(wfplan.pipeline_schema(pipeline=file or pipeline), indent=2))


@app.command()
def init(
    folder: Annotated[Path, Argument(help="The folder to create.", metavar="DIR")],
    example: Annotated[str, Option(help="Which example.", metavar="NAME")] = "counters",
    debug: Debug = False,
) -> None:
    """Copy a runnable example."""
    from wfplan_cli import scaffold

    scaffold.copy_example(example, folder)
    print(f"Wrote the {example} example. Run it with: wf run {folder / 'pipeline.toml'}")


@app.command()
def new(
    kind: Annotated[str, Argument(help="forecaster, planner or source.")],
    name: Annotated[str, Argument(help="What `use` will call it.")],
    folder: Annotated[
        Path | None, Option("--dir", help="The package's folder (NAME if unset).", metavar="DIR")
    ] = None,
    debug: Debug = False,
) -> None:
    """Write an installable, tested plugin package."""
    from wfplan_cli import scaffold

    folder = folder or Path(name)
    scaffold.write_plugin(kind, name, folder)
    print(f"Wrote the {kind} '{name}'. Next, in {folder}:\n  pip install -e '.[test]'")
    print("  pytest\n  wf run pipeline.toml")


def _perform(
    command: Any,
    pipeline: Path,
    out: Path,
    changes: list[str] | None,
    jobs: int,
    scheduler: str | None,
    no_cache: bool,
    excel: bool,
    **own: Any,
) -> None:
    from wfplan_cli import flags, terminal

    settings = {"out": out, "jobs": jobs, "scheduler": scheduler, "excel": excel, **own}
    with terminal.progress() as progress:
        changed = flags.changes(changes or [])
        outcome = command(pipeline, set=changed, cache=not no_cache, progress=progress, **settings)
    terminal.show(outcome, out)
    if not outcome.feasible:
        raise typer.Exit(3)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting its threads costs time
    # Imports make a great many objects and no garbage, and the collector would go over them often.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash a plain-ASCII terminal
        sys.stdout.reconfigure(errors="replace")
    with failures.reported():
        app(prog_name="wf")
