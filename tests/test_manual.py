"""The examples in the README and the manual run, and the manual is complete."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import kwant_spinpump as sp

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
    links = re.findall(r"\]\((?!https:)(.*?)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_has_every_public_name():
    names = [
        name
        for module in (sp, sp.fmr, sp.models, sp.plotting, sp.results)
        for name in module.__all__
    ]
    names += [name for name in vars(sp.SpinPump) if not name.startswith("_")]
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []
