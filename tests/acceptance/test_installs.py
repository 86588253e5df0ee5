"""Installs outside the checkout. Their dependencies come from this environment, to save minutes."""

import json
import subprocess
import sys

import pytest

from shared_data import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the files that git would commit, so that nothing ignored can be relied on."""
    folder = tmp_path_factory.mktemp("source")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-C", folder]
    subprocess.run([*git, "init", "--quiet"], check=True)
    for command in (["add", "--all"], ["commit", "--quiet", "--no-gpg-sign", "--message", "all"]):
        subprocess.run([*git, "--work-tree", ROOT, *command], check=True)
    subprocess.run([*git, "checkout", "--quiet", "--", "."], check=True)
    return folder


def install(requirement, folder, environ):
    subprocess.run([*PIP, "install", "--no-deps", "--target", folder, requirement], check=True)

    def python(*arguments, **variables):
        command = [sys.executable, *map(str, arguments)]
        env = environ | {"PYTHONPATH": str(folder)} | variables
        done = subprocess.run(command, cwd=folder.parent, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    packages = "facilitator", "facilitator_cypher", "facilitator_demo", "facilitator_workers"
    where = python("-c", f"for name in {packages}: print(__import__(name).__file__)").stdout
    assert where.count(str(folder)) == len(packages)
    return python


def test_a_git_install_runs_the_demo(stack, name, source, tmp_path):
    python = install(f"git+{source.as_uri()}", tmp_path / "site", stack.environ)
    assert "Observatory" in python(tmp_path / "site/bin/facilitator", "demo").stdout


@pytest.mark.long
def test_a_wheel_has_every_file_and_works_with_nowhere_to_write(stack, name, source, tmp_path):
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, source], check=True)
    site = tmp_path / "site"
    python = install(next(tmp_path.glob("*.whl")), site, stack.environ)
    for folder, package in (
        ("service/facilitator", "facilitator"),
        ("cypher", "facilitator_cypher"),
    ):
        files = [path.relative_to(source / folder) for path in (source / folder).rglob("*.*")]
        assert [path for path in files if not (site / package / path).exists()] == []
    assert "Observatory" in python("-m", "facilitator", "demo").stdout

    # Permissions do not stop root, but a file where each cache folder should be does.
    caches = site / "facilitator/engine/__pycache__"
    caches.rename(tmp_path / "aside")
    caches.touch()
    solve = "-m", "facilitator", "solve", ROOT / "examples/campus/rules.toml", "--format", "json"
    done = python(*solve, HOME=str(caches), XDG_CACHE_HOME=str(caches))
    assert (json.loads(done.stdout)["size"], "Compiling" in done.stderr) == (10, True)
