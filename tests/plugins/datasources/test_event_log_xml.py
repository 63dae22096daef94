"""XES logs and BPMN models."""

import gzip

import pandas as pd
import pytest

import wfplan
from wfplan.testing import run_step
from wfplan_datasources.event_log import EventLog, _bpmn


def read(path, **options):
    return run_step(EventLog(path=path, **options))


def edges(step, column="count"):
    return step.result["process"].set_index(["source", "target"])[column].to_dict()


def xes(*traces, prolog=""):
    """Each trace is a sequence of activities, a minute apart."""
    event = (
        '<event><string key="concept:name" value="{1}"/><string key="org:resource" value="x"/>'
        '<date key="time:timestamp" value="2024-01-01T09:{0:02}:00.000+01:00"/></event>\n'
    )
    body = "".join(
        f"<trace>{''.join(event.format(*one) for one in enumerate(trace))}</trace>"
        for trace in traces
    )
    return f'<?xml version="1.0"?>{prolog}<log xmlns="http://www.xes-standard.org/">{body}</log>'


def bpmn(flows, prolog="", **gateways):
    """`flows` is like "s>a a>e": s starts, e ends, and the rest are tasks or gateways."""
    pairs = [flow.split(">") for flow in flows.split()]
    kinds = {"s": "startEvent", "e": "endEvent"} | {n: f"{k}Gateway" for n, k in gateways.items()}
    nodes = sorted({node for pair in pairs for node in pair})
    body = "".join(f'<{kinds.get(node, "task")} id="{node}" name="{node}"/>' for node in nodes)
    body += "".join(f'<sequenceFlow sourceRef="{a}" targetRef="{b}"/>' for a, b in pairs)
    space = "http://www.omg.org/spec/BPMN/20100524/MODEL"
    root = f'<definitions xmlns="{space}"><process>{body}</process></definitions>'
    return f'<?xml version="1.0"?>{prolog}{root}'


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode())])
def test_xes_needs_no_options(write, pack):
    step = read(write("log.xes", pack(xes("ab", "a", ["R&amp;D"]))))
    assert step.result.table.set_index("series")["value"].to_dict() == {"R&D": 1, "a": 2, "b": 1}
    assert edges(step, "probability")["a", "b"] == 0.5 and step.result.summary["cases"] == 3


def test_the_receipts_csv_and_xes_give_the_same_tables(public_data):
    folder = public_data / "permit_receipts_log"
    from_csv, from_xes = (read(folder / f"receipt.{kind}.gz").result for kind in ("csv", "xes"))
    assert [*from_csv.tables] == [*from_xes.tables] == ["history", "process", "crew"]
    for name, table in from_csv.tables.items():
        pd.testing.assert_frame_equal(table, from_xes[name])
    counts = {"events": 8_577, "cases": 1_434, "activities": 27, "people": 48}
    assert from_csv.summary == from_xes.summary and from_csv.summary.items() >= counts.items()
    raw = pd.read_csv(folder / "receipt.csv.gz")
    days = raw.groupby(["concept:name", pd.to_datetime(raw["time:timestamp"].str[:10])])
    worked = from_xes.table.query("value > 0").set_index(["series", "time"])
    assert worked["value"].to_dict() == days.size().to_dict()
    assert worked["staff"].to_dict() == days["org:resource"].nunique().to_dict()


def test_a_model_keeps_parallel_branches_apart(write):
    log = write("log.xes", xes("abcd", "acbd", "abcd"))
    assert ("b", "c") in edges(read(log))
    model = bpmn("s>a a>f f>b f>c b>j c>j j>d d>e", f="parallel", j="parallel")
    step = read(log, bpmn=write("model.bpmn", model))
    pairs = [("START", "a"), *map(tuple, ["ab", "ac", "bd", "cd"]), ("d", "END")]
    assert edges(step) == dict.fromkeys(pairs, 3) and not step.warnings
    assert {*edges(step, "probability").values(), *edges(step, "visits").values()} == {1}


def test_a_loop_round_parallel_branches(write):
    flows = "s>a a>f f>b f>c b>j c>j j>x x>a x>e"
    model = write("model.bpmn", bpmn(flows, f="parallel", j="parallel", x="exclusive"))
    step = read(write("log.xes", xes("abcacb", "acb")), bpmn=model)
    assert edges(step) == {
        ("START", "a"): 2,
        **{("a", branch): 3 for branch in "bc"},
        **{(branch, "a"): 1 for branch in "bc"},
        **{(branch, "END"): 2 for branch in "bc"},
    }
    assert edges(step, "visits")["b", "END"] == 1.5


def test_what_the_model_does_not_allow_is_named(write):
    model = write("model.bpmn", bpmn("s>a a>x x>b x>c b>e c>e", x="exclusive"))
    step = read(write("log.xes", xes("ab", "ab", "azc", "abc")), bpmn=model)
    assert edges(step, "probability")["a", "b"] == 0.75 and ("b", "c") not in edges(step)
    assert step.warnings[0].endswith("leaves them out: z.") and "b → c" in step.warnings[1]
    with pytest.raises(wfplan.InputError, match="Name them alike"):
        read(write("log.xes", xes("yz")), bpmn=model)


LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(12)) + '<!ENTITY e12 "x">'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("padding", ["", f"<!--{' ' * 200_000}-->"], ids=["first", "padded"])
@pytest.mark.parametrize(
    "doctype",
    ['[<!ENTITY e0 SYSTEM "{file}">]', 'SYSTEM "{file}"', f"[{LAUGHS}]"],
    ids=["entity", "dtd", "expansion"],
)
def test_entities_are_refused(write, doctype, padding, encoding):
    file = write("private.txt", "private words").as_uri()
    prolog = f"{padding}<!DOCTYPE log {doctype.format(file=file)}>"
    log = write("bad.xes", gzip.compress(xes(["&e0;"], prolog=prolog).encode(encoding)))
    model = write("bad.bpmn", bpmn("s>&e0;", prolog).encode(encoding))
    for options in ({"path": log}, {"path": write("log.xes", xes("a")), "bpmn": model}):
        with pytest.raises(wfplan.InputError, match=r"bad\.\w+: it has a DOCTYPE") as caught:
            read(**options)
        assert "private words" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (xes("abc")[:-40], {}, "cut short at line 3"),
        (xes(), {}, "no trace"),
        (bpmn("s>a a>e"), {}, "root element is <definitions>"),
        (xes("a"), {"staff": "org:group"}, "no event has the attribute 'org:group'"),
    ],
    ids=["truncated", "empty", "model", "attribute"],
)
def test_mistakes(write, text, options, message):
    with pytest.raises(wfplan.InputError, match=message):
        read(write("log.xes", text), **options)


@pytest.mark.parametrize(
    "transition", ["", '<string key="lifecycle:transition" value="complete"/>']
)
def test_lifecycle_states(write, transition):
    states = ["Open.NotRunning.Assigned", "Open.Running.InProgress", "Open.Running.Suspended"]
    states += ["Open.Running", "Closed.Completed", "Open.Running", "Closed.Cancelled.Aborted"]
    text = xes("a" * len(states))
    for state in states:
        marked = f'<event ><string key="lifecycle:state" value="{state}"/>{transition}'
        text = text.replace("<event>", marked, 1)
    step = read(write("log.xes", text))
    assert step.result.summary["completions"] == 1 and not step.warnings
    assert step.result["workload"]["value"].sum() == pytest.approx(3 / 60)
    assert read(write("log.xes", text), lifecycle=False).result.summary["completions"] == 7


def test_several_xes_files_with_rows_chosen_and_replaced(write):
    def named(text, *teams):
        for name, team in teams:
            own = f'<string key="concept:name" value="{name}"/><string key="team" value="{team}"/>'
            text = text.replace("<trace>", f"<trace >{own}", 1)
        return text

    first = write("1.xes", named(xes("ab", "az", "a"), (1, "ours"), (2, "theirs"), ("", "ours")))
    second = named(xes("c", ["a", "B2"]), (1, "ours"), ("", "ours")).replace("01-01T", "01-02T")
    step = read(
        [first, write("2.xes", second)],
        where={"case:team": "ours"},
        replace={"concept:name": {"B2": "b"}},
    )
    ends = {(name, "END"): 1 for name in "abc"}
    assert edges(step) == {("START", "a"): 3, ("a", "b"): 2, ("b", "c"): 1, **ends}


def chain_of(step):
    assert not step.warnings
    return dict(edges(step).keys())


@pytest.mark.parametrize(
    ("throw", "catch"),
    [
        ('><linkEventDefinition name="on"/>', '><linkEventDefinition name="On"/>'),
        (' name="on"><linkEventDefinition/>', ' name="on"><linkEventDefinition/>'),
        (
            '><linkEventDefinition name="x"><target>l</target></linkEventDefinition>',
            '><linkEventDefinition id="l" name="y"/>',
        ),
    ],
)
def test_link_events_join_the_pages_of_a_model(write, throw, catch):
    model = bpmn("s>a a>t c>b b>e")
    for node, kind, rest in (("t", "Throw", throw), ("c", "Catch", catch)):
        event = f'<intermediate{kind}Event id="{node}"{rest}</intermediate{kind}Event>'
        model = model.replace(f'<task id="{node}" name="{node}"/>', event)
    step = read(write("log.xes", xes("ab")), bpmn=write("model.bpmn", model))
    assert chain_of(step) == {"START": "a", "a": "b", "b": "END"}


def calling(flows, name, **callees):
    model = bpmn(flows).replace("<process>", f'<process id="{name}">')
    for node, callee in callees.items():
        call = f'<callActivity calledElement="tns:{callee}" id="{node}"'
        model = model.replace(f'<task id="{node}"', call)
    return model


@pytest.mark.parametrize("files", [1, 2])
def test_a_call_activity_leads_through_the_called_process(write, files):
    main, called = calling("s>a a>k k>d d>e", "main", k="inner"), calling("s>b b>c c>e", "inner")
    paths = [write("called.bpmn", called), write("main.bpmn", main)]
    if files == 1:
        both = main.replace("</definitions>", called[called.index("<process") :])
        paths = write("both.bpmn", both)
    step = read(write("log.xes", xes("abcd")), bpmn=paths)
    assert chain_of(step) == {"START": "a", "a": "b", "b": "c", "c": "d", "d": "END"}


def test_a_process_called_twice_returns_to_each_caller_and_may_call_itself(write):
    main = calling("s>a a>k k>b b>m m>c c>e", "main", k="inner", m="inner")
    paths = [write("1.bpmn", main), write("2.bpmn", calling("s>x x>r r>e", "inner", r="inner"))]
    step = read(write("log.xes", xes("axbxc")), bpmn=paths)
    assert {*edges(step)} == {("START", "a"), *map(tuple, ["ax", "xb", "bx", "xc"]), ("c", "END")}


def test_calls_that_multiply_without_end_are_refused(write, monkeypatch):
    monkeypatch.setattr(_bpmn, "_MOST_ELEMENTS", 500)
    models = (calling("s>k k>m m>e", f"p{n}", k=f"p{n + 1}", m=f"p{n + 1}") for n in range(30))
    paths = [write(f"{n}.bpmn", model) for n, model in enumerate(models)]
    with pytest.raises(wfplan.InputError, match="over 500 elements"):
        read(write("log.xes", xes("km")), bpmn=paths)
