"""The tests are laid out as the source is."""

from tests.support import ROOT


def test_every_folder_of_tests_is_a_folder_of_the_source():
    tests = ROOT / "tests"
    folders = {file.parent.relative_to(tests) for file in tests.rglob("*.py")}
    assert len(folders) > 1
    assert [each for each in sorted(folders) if not (ROOT / each / "__init__.py").is_file()] == []
