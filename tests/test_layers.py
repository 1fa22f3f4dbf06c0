"""If the simulation and the formulas shared code, their agreement would prove nothing."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", ["sim", "analytic"])
def test_a_package_imports_no_other_of_the_project(package):
    found = {
        (name, file.relative_to(ROOT).as_posix())
        for file in (ROOT / package).rglob("*.py")
        for name in imported_packages(file)
        if name in ("sim", "analytic", "experiments")
    }
    assert found
    assert [(name, file) for name, file in found if name != package] == []
