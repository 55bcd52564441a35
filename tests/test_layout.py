"""What import-linter cannot see."""

import ast

from tests.support import ROOT

# The libraries that are slow to load or optional, and our modules that load one at the top.
HEAVY = {"charset_normalizer", "defusedxml", "pyproj", "python_calamine", "shapefile", "xlsxwriter"}
HEAVY |= {
    "postgres",
    "energization_records",
    "comtrade_results",
    "fault_records",
    "terminal_records",
    "waves",
    "web",
    "weighted",
    "xlrd",
}
HEAVY |= {"apprise"}


def test_an_import_inside_a_function_is_only_of_something_heavy():
    floors = [each for each in ROOT.glob("*/__init__.py") if each.parent.name != "benchmarks"]
    deferred = [
        (file.name, getattr(node, "module", None) or node.names[0].name)
        for floor in floors
        for file in floor.parent.rglob("*.py")
        if file.name != "__main__.py"  # it tunes the collector and pydantic before they load
        for function in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    assert ("methods.py", "weighted") in deferred
    assert [each for each in deferred if HEAVY.isdisjoint(each[1].split("."))] == []
