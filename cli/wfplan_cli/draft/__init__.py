"""`wf draft`: a pipeline for some files, with the reason for each guess."""

import codecs
import re
import sys
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs

import wfplan
from wfplan import InputError, listing
from wfplan_cli.draft import files, records
from wfplan_cli.draft.layouts import calls, log, personnel, series, times, weather
from wfplan_cli.draft.records import Records
from wfplan_cli.draft.remedies import insisting
from wfplan_cli.draft.steps import Setting, Step, as_toml, comment, written

# The most particular first: nearly anything with a date would pass for a series.
_LAYOUTS = [personnel.source, calls.source, log.source, weather.source, series.source]
_OPENING = (
    "Drafted by `wf draft`. Save this as pipeline.toml in the folder where you drafted it, check "
    "the guesses, and then run: wf run pipeline.toml"
)


@attrs.frozen
class Draft:
    """`doubts` are the guesses to check. With `faults`, the pipeline cannot run as it is."""

    text: str
    doubts: list[str]
    faults: list[str]


def show(given: Sequence[Path]) -> None:
    """Prints the pipeline, and beside it, where `>` does not send it, what needs attention."""
    made = draft(given)
    text = made.text
    if codecs.lookup(sys.stdout.encoding).name != "utf-8":  # as on Windows, when sent to a file
        text = re.sub(r"[^\x00-\x7f]", lambda letter: _escaped(ord(letter[0])), text)
    print(text, end="", flush=True)
    if not sys.stdout.isatty():
        for doubt in made.doubts:
            print(f"Check: {doubt}", file=sys.stderr)
    if made.faults:
        raise InputError(*made.faults)


def _escaped(code: int) -> str:
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def draft(given: Sequence[Path]) -> Draft:
    paths = files.find(given)
    models = [path for path in paths if path.suffix.lower() == ".bpmn"]
    skipped = [path for path in paths if not files.holds_records(path)]
    faults: list[str] = []
    sources = [*_sources([path for path in paths if path not in {*models, *skipped}], faults)]
    if not sources:
        raise InputError(*faults or ["There are no records here. Name a CSV, workbook or log."])
    logs = [step for step in sources if step.use == "event_log"]
    for step in logs if models else ():
        step.set("bpmn", files.as_option(models), "the process model, which tells parallel work")
    suffixes = _tell_apart(sources)
    results = {step.name: _trial(step, faults) for step in sources}
    weather.join(sources, results)
    steps = []
    for step, suffix in zip(sources, suffixes, strict=True):
        result = results[step.name]
        steps += [step, *(step.then(result, suffix) if result else ())]
    doubts = [
        f"{step.name}.{key} = {written(one.value)}: {one.why.removesuffix('.')}."
        for step in steps
        for key, one in step.settings.items()
        if one.doubtful
    ]
    doubts += [step.about[0] for step in sources if step.use == "table"]
    opening = comment(_OPENING)
    if unused := [path.name for path in skipped + models * (not logs)]:
        opening += comment(f"Not used: {listing(unused)}.")
    return Draft("\n".join([*opening, "", as_toml(steps)]), doubts, faults)


def _sources(paths: list[Path], faults: list[str]) -> Iterator[Step]:
    """A source for each set of files that have the same columns."""
    tables = [path for path in paths if not log.is_xes(path)]
    for group in _grouped(tables, faults):
        try:
            found = records.read(group)
        except InputError as error:
            faults += error.problems
            continue
        guesses = filter(None, (layout(found) for layout in _LAYOUTS if len(found)))
        yield _reading(group, next(guesses, None) or _plain_table(found))
    yield from (_reading([path], log.from_xes()) for path in paths if log.is_xes(path))


def _grouped(paths: list[Path], faults: list[str]) -> list[list[Path]]:
    """Exports gain a column over the years, but two tables may also share their keys."""
    groups: dict[frozenset[str], list[Path]] = {}
    for path in paths:
        try:
            ours = frozenset(records.headers(path) if paths[1:] else ())
        except InputError as error:
            faults += error.problems
            continue
        alike = (theirs for theirs in groups if len(ours & theirs) >= 0.75 * len(ours | theirs))
        groups.setdefault(next(alike, ours), []).append(path)
    return [*groups.values()]


def _plain_table(found: Records) -> Step:
    lack = "fits no layout that is known" if times.axis(found) else "has no dates or years"
    about = (
        f"{found.paths[0].name} {lack if len(found) else 'has no rows'}, so it is read as a table "
        "for other steps to take; `wf plugins` lists them. Its columns are "
        f"{listing((column.name for column in found.columns), 12)}."
    )
    return found.source("table", "table", about)


def _reading(paths: Sequence[Path], step: Step) -> Step:
    why = f"{len(paths):,} files with the same columns" * (len(paths) > 1)
    step.settings = {"path": Setting(files.as_option(paths), why), **step.settings}
    return step


def _tell_apart(sources: Sequence[Step]) -> list[str]:
    """Names each of several sources after its file, and returns what it added to each name."""
    several = sum(step.use not in ("table", "weather") for step in sources) > 1
    titles, taken, suffixes = Counter(step.title for step in sources), Counter[str](), []
    for step in sources:
        suffix = ""
        if several or titles[step.title] > 1:
            path = step.options["path"]
            stem = Path(path if isinstance(path, str) else path[0]).name.partition(".")[0]
            suffix = "_" + "_".join(re.findall(r"[a-z0-9]+", stem.lower()))[:30].strip("_")
            taken[suffix] += 1
            suffix += f"_{taken[suffix]}" * (taken[suffix] > 1)
        suffixes.append(suffix := suffix.rstrip("_").replace("__", "_"))
        step.title += suffix
    return suffixes


def _trial(step: Step, faults: list[str]) -> wfplan.Result | None:
    """Reads the files as the step's text says, and notes above it what came of that."""

    def attempt() -> wfplan.Result:
        return wfplan.run(tomllib.loads(as_toml([step])), out=None, cache=False)[step.name]

    try:
        result = insisting(attempt, step)
    except InputError as error:
        faults += error.problems
        step.about += [f"CHECK: this step does not run yet. {text}" for text in error.problems]
        return None
    step.about += [*filter(None, [result.headline])]
    return result
