"""The examples in the README and the manual run, and the manual is complete."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import kwant_spinpump as sp
from kwant_spinpump.results._table import Result

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return "\n".join(
        re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    )


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run_without_warnings(page, tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", examples(page)], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "SpinPumpWarning" not in run.stderr
    assert "ConvergenceWarning" not in run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^#)]*).*?\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def public_objects():
    modules = [module for module in vars(sp).values() if inspect.ismodule(module)]
    for module in [sp, *(module for module in modules if hasattr(module, "__all__"))]:
        for name in module.__all__:
            yield name, (value := getattr(module, name))
            members = vars(value).items() if inspect.isclass(value) else ()
            yield from ((f"{name}.{key}", m) for key, m in members if not key.startswith("_"))


def test_the_reference_has_every_public_module():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    modules = [value.__name__ for _, value in public_objects() if inspect.ismodule(value)]
    assert [name for name in modules if f"automodule:: {name}\n" not in reference] == []


def test_every_public_function_documents_its_arguments():
    lacking = []
    for name, value in public_objects():
        is_result = inspect.isclass(value) and issubclass(
            value, (Result, sp.materials.Alloy)
        )  # Users make none.
        if inspect.isfunction(value) or isinstance(value, property) or inspect.isclass(value):
            takes = callable(value) and not (is_result or name.endswith("Warning"))
            wanted = set(inspect.signature(value).parameters) - {"self"} if takes else set()
            if not value.__doc__ or wanted - set(re.findall(r"\w+", value.__doc__)):
                lacking.append(name)
    assert lacking == []
