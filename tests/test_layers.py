"""The layers of docs/code.md, checked on the symbols of the object files and on the includes."""
import graphlib
import json
import re
import subprocess
from pathlib import Path

import pytest

from conftest import PROGRAM, ROOT

# Each layer, with those directly below it. It may use whatever lies below those, too.
LAYERS = {
    "src/cli": ["src/problems"],
    "src/problems": ["src/solver", "io"],
    "src/solver": ["src/terms"],
    "src/terms": ["src/operators"],
    "src/operators": ["decomp"],
    "io": ["decomp"],
    "decomp": ["src/base"],
    "src/base": [],
}


def layer_of(path):
    return next((layer for layer in LAYERS if path.startswith(layer + "/")), None)


def within_reach(layer):
    return {layer}.union(*map(within_reach, LAYERS[layer]))


def breaches(uses):
    return [(user, used) for user in uses for used in uses[user]
            if layer_of(used) not in within_reach(layer_of(user))]


def find_circle(uses):
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def symbols(objects, option):
    """Pairs of a source file and a symbol of its object file."""
    table = subprocess.run(["nm", "-APg", option, *objects], check=True, capture_output=True,
                           text=True).stdout
    return [(objects[path], symbol) for path, symbol in re.findall(r"^(.+): (\S+)", table, re.M)]


@pytest.fixture(scope="module")
def calls():
    """For each source file, the files whose functions or data it names."""
    objects = {}
    for entry in json.loads((Path(PROGRAM).parent / "compile_commands.json").read_text()):
        source = Path(entry["file"]).resolve()
        if Path(entry["directory"]).name == "tests" or " -o tests/" in entry["command"]:
            continue  # a second build of the source, for a test
        if source.is_relative_to(ROOT) and layer_of(name := str(source.relative_to(ROOT))):
            output = re.search(r" -o (\S+)", entry["command"])[1]
            objects[str(Path(entry["directory"], output))] = name
    home = {symbol: name for name, symbol in symbols(objects, "--defined-only")}
    uses = {name: set() for name in objects.values()}
    for name, symbol in symbols(objects, "--undefined-only"):
        if symbol in home:
            uses[name].add(home[symbol])
    return uses


def test_no_calls_go_round_in_a_circle_from_the_solver_down(calls):
    inner = {name: used for name, used in calls.items()
             if layer_of(name) in ("src/solver", "src/terms", "src/operators")}
    assert find_circle(inner) is None
    assert find_circle({**inner, "src/solver/iterate.c": {"src/solver/api.c"}})


def test_calls_go_down_the_layers(calls):
    assert {layer_of(name) for name in calls if calls[name]} == set(LAYERS)
    assert breaches(calls) == []
    assert breaches({"io/store/store.c": {"src/solver/api.c"}})


def test_includes_go_down_the_layers():
    includes = {}
    for path in (path for layer in LAYERS for path in (ROOT / layer).rglob("*.[ch]")):
        headers = set(re.findall(r'^#include "(.+)"', path.read_text(), re.M)) - {"pdmcc.h"}
        includes[str(path.relative_to(ROOT))] = {
            header if layer_of(header) else f"src/{header}" for header in headers}
    assert "src/solver/solver.h" in includes["src/solver/loop.c"]
    assert breaches(includes) == []


def test_every_source_is_in_a_layer():
    sources = {str(path.relative_to(ROOT)) for path in (ROOT / "src").rglob("*.[ch]")}
    assert {name for name in sources if not layer_of(name)} == {"src/pdmcc.h"}
