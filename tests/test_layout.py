"""What import-linter cannot see."""

import ast
import re
from collections import defaultdict

import pytest

from tests.support import ROOT

FLOORS = [each.parent for each in ROOT.glob("*/__init__.py") if each.parent.name != "benchmarks"]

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
    deferred = [
        (file.name, getattr(node, "module", None) or node.names[0].name)
        for floor in FLOORS
        for file in floor.rglob("*.py")
        if file.name != "__main__.py"  # it tunes the collector and pydantic before they load
        for function in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    assert ("methods.py", "weighted") in deferred
    assert [each for each in deferred if HEAVY.isdisjoint(each[1].split("."))] == []


def source_trees():
    for floor in FLOORS:
        for file in sorted(floor.rglob("*.py")):
            yield file.relative_to(ROOT).as_posix(), ast.parse(file.read_text("utf-8"))


def type_names(tree):
    """The classes, and the aliases: names in CapWords that the module itself assigns."""
    names = [node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if re.fullmatch(r"_?[A-Z][a-z][A-Za-z0-9]*", ast.unparse(target)):
                names.append(target.id)
    return [name.lstrip("_") for name in names]


def test_no_two_types_share_a_name():
    sample = "class _Gap: ...\nKind = Literal['a']\nLIMIT = 1\nT = TypeVar('T')"
    assert type_names(ast.parse(sample)) == ["Gap", "Kind"]
    files_of = defaultdict(list)
    for file, tree in source_trees():
        for name in type_names(tree):
            files_of[name].append(file)
    assert {name: files for name, files in files_of.items() if len(files) > 1} == {}


def is_condition(node):
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("bool", "any", "all", "isinstance") or is_condition(
            node.func
        )
    if isinstance(node, ast.Name | ast.Attribute):
        name = node.id if isinstance(node, ast.Name) else node.attr
        return name.lstrip("_").startswith(("is_", "has_", "was_", "can_"))
    if isinstance(node, ast.BoolOp):
        return is_condition(node.values[-1])
    return isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), ast.Not)


def is_multiplied_by_a_condition(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    for repeated, times in ((node.left, node.right), (node.right, node.left)):
        is_text = isinstance(repeated, ast.Constant) and isinstance(repeated.value, str | bytes)
        is_literal = is_text or isinstance(repeated, ast.JoinedStr | ast.List | ast.Tuple)
        is_cast = isinstance(times, ast.Call) and ast.unparse(times.func) == "bool"
        if is_cast or (is_literal and is_condition(times)):
            return True
    return False


@pytest.mark.parametrize(
    ("code", "is_trick"),
    [
        ("'s' * bool(x)", True),
        ("text * bool(x)", True),
        ("[x] * (a > b)", True),
        ("(not x) * f'{y}'", True),
        ("(x,) * line.is_open", True),
        ("'-' * width", False),
        ("[0] * len(x)", False),
        ("samples * (samples > 0)", False),
    ],
)
def test_a_multiplication_by_a_condition_is_recognised(code, is_trick):
    assert is_multiplied_by_a_condition(ast.parse(code, mode="eval").body) == is_trick


def test_no_text_or_list_is_multiplied_by_a_condition():
    found = [
        f"{file}:{node.lineno}"
        for file, tree in source_trees()
        for node in ast.walk(tree)
        if is_multiplied_by_a_condition(node)
    ]
    assert found == []
