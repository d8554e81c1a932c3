"""Imports go one way, in the order of the table in docs/architecture.md."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "kwant_spinpump"
MODULES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


def floors():
    """Each top-level name of the package, with its row in the table."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("| Place | Job |")[2].partition("\n\n")[0]
    cells = [row.split("|")[1] for row in table.splitlines()[2:]]
    return {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)", cell)}


def name(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


def imports(path):
    """The package's modules that `path` imports, wherever in the file it does so."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                files = base.with_suffix(".py"), base / f"{alias.name}.py", base / "__init__.py"
                yield next(file for file in files if file.exists())


def test_every_place_is_in_the_table():
    assert {name(path)[0] for path in MODULES} == floors().keys()


@pytest.mark.parametrize("place", floors())
def test_a_place_imports_only_from_the_rows_above_it(place):
    rows = floors()
    used = {name(other)[0] for path in MODULES if name(path)[0] == place for other in imports(path)}
    assert {other for other in used - {place} if rows[other] >= rows[place]} == set()


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({path: set(imports(path)) for path in MODULES})
    assert set(order.static_order()) == set(MODULES)
