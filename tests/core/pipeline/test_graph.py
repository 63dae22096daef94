import subprocess
import sys
import tomllib

import jsonschema
import pytest

import wfplan


def problems(pipeline, **changes):
    with pytest.raises(wfplan.InputError) as caught:
        wfplan.check(
            pipeline, set={key.replace("__", "."): value for key, value in changes.items()}
        )
    return caught.value.problems


def test_every_mistake_is_reported_at_once(write):
    write("demand.csv", "t,y\n1,2\n")
    found = problems(
        write(
            "p.toml",
            """
            [sources.x]
            [source.a]
            use = "series"
            path = "demnd.csv"
            time = 3
            taget = "y"
            [forecast.b]
            use = "seasonal_niave"
            [forecast.c]
            use = "naive"
            inputs.history = "d"
            horizon = 0
            [plan.d]
            use = "servers"
            inputs.demand = "c"
            inputs.demands = "aa"
            rate = "55"
            hours = 8
            [plan.h]
            use = "servers"
            inputs.demand = "c"
            [plan.e]
            use = "naive"
            [forecast.f]
            use = "ar"
            [forecast.g]
            use = "ar"
            inputs.history = "a.histroy"
            """,
        )
    )
    expected = [
        "unknown section 'sources'. Did you mean 'source'?",
        "Did you mean 'demand.csv'?",
        "'time' must be text or a list",
        "unknown option 'taget'. Did you mean 'target'?",
        "give one of `rate`",
        "Did you mean 'seasonal_naive'?",
        "needs a history, but 'd' gives a plan",
        "'horizon' must be at least 1, not 0",
        "no input 'demands'. Did you mean 'demand'?",
        "there is no step 'aa'. Did you mean 'a'?",
        "'rate' must be a number, not '55'",
        "'naive' belongs in a [forecast.NAME] step",
        "[forecast.f]: add inputs.history",
        "no table 'histroy'. Did you mean 'history'?",
        "form a cycle",
    ]
    assert [text for text in expected if not any(text in problem for problem in found)] == []
    assert len(found) == len(expected)


@pytest.mark.parametrize("horizon", [2.5, True, "7", float("nan"), [7], 10**9])
def test_options_are_never_coerced_and_have_limits(pipeline, horizon):
    assert "'horizon' must be" in problems(pipeline, demand__horizon=horizon)[0]


@pytest.mark.parametrize("name", ["../up", "a/b", "a.b", "NUL", " ", "History"])
def test_step_names_must_be_safe_as_folders(pipeline, name):
    pipeline.write_text(pipeline.read_text() + f'[source."{name}"]\nuse="table"\npath="demand.csv"')
    assert f"[source.{name}]" in problems(pipeline)[0]


def test_steps_may_come_in_any_order(pipeline):
    pipeline.write_text("\n\n".join(reversed(pipeline.read_text().split("\n\n"))))
    assert wfplan.check(pipeline) == ["history", "demand", "counters"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "path", [r'"raw\new\demand.csv"', r'"raw\\new\\demand.csv"', r"'.\raw\new\demand.csv'"]
)
def test_a_pipeline_saved_on_windows(pipeline, tmp_path, encoding, path):
    (tmp_path / "raw" / "new").mkdir(parents=True)
    (tmp_path / "demand.csv").rename(tmp_path / "raw" / "new" / "demand.csv")
    text = pipeline.read_text().replace('"demand.csv"', path).replace("\n", "\r\n")
    pipeline.write_bytes(text.encode(encoding))
    assert len(wfplan.check(pipeline)) == 3


def test_bad_toml_names_its_line(write):
    assert "line 2" in problems(write("p.toml", "[source.a]\nuse = series\n"))[0]


@pytest.mark.slow
def test_only_the_named_plugins_are_imported(pipeline):
    script = f"import sys, wfplan; wfplan.run({str(pipeline)!r}, out='out'); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=pipeline.parent, capture_output=True, text=True
    )
    modules = set(done.stdout.split())
    assert "wfplan_planners.servers" in modules
    assert not modules & {"tensorflow", "cvxpy", "ortools", "wfplan_forecasters.ar", "duckdb"}


def test_a_hand_written_table_stands_in_for_a_forecast(write):
    servers = {"use": "servers", "inputs": {"demand": "guess"}, "rate": 10, "hours": 1}

    def run(text):
        source = {"use": "table", "path": write("guess.csv", text)}
        return wfplan.run(
            {"source": {"guess": source}, "plan": {"p": servers}}, out=None, cache=False
        )

    assert run("Time,Mean\n2024-01-01,25\n2024-01-02,5\n")["p"]["plan"]["servers"].tolist() == [
        3,
        1,
    ]
    with pytest.raises(wfplan.InputError, match=r"inputs.demand \('guess'\).*no column 'mean'"):
        run("time,calls\n2024-01-01,25\n")
    with pytest.raises(wfplan.InputError, match="'mean' must be a number: data row 2.*'many'"):
        run("time,mean\n2024-01-01,25\n2024-01-02,many\n")


def test_the_schema_accepts_the_examples_and_refuses_mistakes(root, pipeline):
    validator = jsonschema.Draft7Validator(wfplan.pipeline_schema())
    validator.check_schema(validator.schema)
    for example in root.glob("examples/*/pipeline.toml"):
        validator.validate(tomllib.loads(example.read_text()))
    for mistake in ("horizn = 7", 'horizon = "7"', "horizon = 0"):
        assert not validator.is_valid(
            tomllib.loads(pipeline.read_text().replace("horizon = 7", mistake))
        )
