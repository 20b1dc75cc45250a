"""The Makefile, the README and pyproject.toml agree on Python, and the Makefile keeps no unsuitable environment."""

import os
import re
import subprocess
import sys
import tomllib

import pytest
from packaging.specifiers import SpecifierSet
from support import REPO

ALLOWED = SpecifierSet(tomllib.loads((REPO / "pyproject.toml").read_text())["project"]["requires-python"])
MINORS = range(9, 17)


def environment(folder, minor):
    """A finished environment, whose `python` runs `-c` while it claims to be 3.`minor`."""
    (folder / "bin").mkdir()
    claim = f"import sys; sys.version_info = (3, {minor}, 0); exec(sys.argv[1])"
    (folder / "bin" / "python").write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{claim}" "$2"\n')
    (folder / "bin" / "python").chmod(0o755)
    for name in ("pyvenv.cfg", ".base"):
        (folder / name).touch()
    return folder


def make(*arguments):
    variables = {name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "PYTHON", "VENV")}
    return subprocess.run(["make", "-C", REPO, *arguments], env=variables, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("minor", MINORS)
def test_only_an_environment_of_an_allowed_python_is_kept(tmp_path, minor):
    plan = make("--dry-run", "gds", f"VENV={environment(tmp_path, minor)}").stdout
    assert "sabinn build" in plan
    assert ("venv --clear" in plan, "pip install" in plan) == (f"3.{minor}" not in ALLOWED,) * 2


def test_an_unsuitable_python_is_refused_before_anything_is_made(tmp_path):
    result = make("gds", f"PYTHON={environment(tmp_path, 10)}/bin/python", f"VENV={tmp_path}/new")
    assert result.returncode == 2 and "is not Python 3.11, 3.12 or 3.13" in result.stderr
    assert not (tmp_path / "new").exists()


def test_the_readme_names_the_allowed_versions():
    first, last = re.search(r"Python 3\.(\d+) to 3\.(\d+)", (REPO / "README.md").read_text()).groups()
    assert list(range(int(first), int(last) + 1)) == [minor for minor in MINORS if f"3.{minor}" in ALLOWED]
