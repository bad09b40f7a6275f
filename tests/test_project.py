"""The documentation runs, and imports point one way."""

import ast
import collections
import doctest
import functools
import importlib.util
import inspect
import re
from pathlib import Path

import networkx as nx
import openfermion
import oracle
import pytest
import snippets

import cirq_thrift as ct
from cirq_thrift._planning.request import Request

ROOT = Path(__file__).parent.parent
PAGES = snippets.pages(ROOT)
LAYERS = [
    "memory",
    "checks",
    "files",
    "json_values",
    "log",
    "runtime",
    "jit",
    "hamiltonians",
    "readers",
    "schedule",
    "methods",
    "layout",
    "synthesis",
    "hardware",
    "noise",
    "mitigation",
    "simulation",
    "accuracy",
]
LAYERS += ["compression", "tuning", "planning", "gates", "saving", "experiments"]
LAYERS += ["migrations", "sweeps", "api", "experiment_api", "json_api", "public", "cli"]


def page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("page", list(filter(snippets.blocks, PAGES)), ids=page_name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    snippets.run(page)


@pytest.mark.parametrize("name", [name for name in ct.__all__ if name.islower()])
def test_every_public_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        getattr(ct, name).__doc__, {"ct": ct}, name, "", 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@functools.cache
def imports():
    """The graph from each module of the package to those that it imports, in any way."""
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts): file
        for file in ROOT.glob("cirq_thrift/**/*.py")
        if not file.name.startswith("__")
    }
    graph = nx.empty_graph(files, nx.DiGraph)
    for module, file in files.items():
        named = imported_names(file.read_text("utf-8"), module)
        graph.add_edges_from((module, name) for name in named if name in files)
    return graph


def imported_names(source, module):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


@pytest.mark.parametrize(
    "line", ["import p.b.m", "from p.b import m", "from p.b.m import x", "from ...b import m"]
)
def test_every_kind_of_import_is_seen(line):
    assert "p.b.m" in imported_names(f"def f():\n    {line}", "p.a.sub.module")


def test_the_oracles_matrix_is_openfermions():
    operator = openfermion.QubitOperator("0.5 [X0 Y2] + 2 [Z1] + 3 [Y0 Z1 X2] + 4 []")
    assert (oracle.sparse(operator, 4) != openfermion.get_sparse_operator(operator, 4)).nnz == 0


@pytest.mark.slow
def test_imports_point_one_way():
    def layer(module):
        return LAYERS.index(module.split(".")[1][1:])

    assert {layer(module) for module in imports()} == set(range(len(LAYERS)))
    assert [(a, b) for a, b in imports().edges if layer(b) > layer(a)] == []
    assert next(nx.simple_cycles(imports()), None) is None


def test_no_folder_has_over_twenty_modules():
    folders = collections.Counter(module.rpartition(".")[0] for module in imports())
    assert max(folders.values()) <= 20


def test_tests_mirror_the_packages():
    folders = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert folders == {path.parent.name[1:] for path in ROOT.glob("cirq_thrift/*/__init__.py")}


@pytest.mark.parametrize("function", [ct.build_circuit, ct.plan])
def test_every_entry_point_takes_the_same_arguments(function):
    def arguments(of):
        return [(p.name, p.kind, p.default) for p in inspect.signature(of).parameters.values()]

    of_plans_only = [] if function is ct.plan else ["probe"]
    assert arguments(function) == [a for a in arguments(Request) if a[0] not in of_plans_only]


@pytest.mark.parametrize("name", [name for name in ct.__all__ if name.islower()])
def test_a_mistyped_argument_gets_the_nearest_name(name):
    function = getattr(ct, name)
    first = next(iter(inspect.signature(function).parameters))
    with pytest.raises(TypeError, match=f"of {name} .* {first}x=; the nearest is {first}=$"):
        function(**{f"{first}x": 1})


@pytest.mark.parametrize("function", [ct.run_experiment, ct.build_parameterized])
@pytest.mark.parametrize(("wrong", "right"), [("time", "times"), ("maxDepth", "max_depth")])
def test_so_does_an_option_that_is_passed_on(function, wrong, right):
    with pytest.raises(TypeError, match=f"the nearest is {right}="):
        function(ct.ising(2, 1), [1], **{wrong: 1})
