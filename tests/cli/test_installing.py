"""wfplan and generated plugins, installed into new environments outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


class Environment:
    """Has no wfplan of its own. It borrows the third-party libraries, so needs no network."""

    def __init__(self, folder):
        self.folder = folder
        venv.create(folder / "env", symlinks=True)
        (site,) = (folder / "env").glob("lib/python*/site-packages")
        libraries = folder / "libraries"
        libraries.mkdir()
        for path in Path(sysconfig.get_path("purelib")).iterdir():
            if "wfplan" not in path.name:
                (libraries / path.name).symlink_to(path)
        (site / "libraries.pth").write_text(str(libraries))

    def run(self, program, *arguments):
        command = [self.folder / "env" / "bin" / program, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def install(self, *targets):
        self.run(
            "python",
            "-m",
            "pip",
            "install",
            "--no-index",
            "--no-deps",
            "--no-build-isolation",
            *targets,
        )

    def runs_the_example(self):
        where = self.run("python", "-c", "import wfplan; print(wfplan.__file__)")
        self.run("wf", "init", "d", "--example", "counters")
        self.run("wf", "run", "d/pipeline.toml")
        return where.startswith(str(self.folder)) and (self.folder / "out/report.html").exists()


def test_from_a_git_url(root, tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(root, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "out"))
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        subprocess.run(["git", *arguments], cwd=copy, check=True, capture_output=True)
    environment = Environment(tmp_path)
    environment.install(f"git+{copy.as_uri()}")
    assert environment.runs_the_example()


def test_from_a_wheel_with_a_generated_plugin_of_each_kind(root, tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", root]
    subprocess.run(build, check=True, capture_output=True)
    environment = Environment(tmp_path)
    environment.install(*tmp_path.glob("dist/*.whl"))
    assert environment.runs_the_example()

    kinds = ["forecaster", "planner", "source"]
    for kind in kinds:
        environment.run("wf", "new", kind, f"my_{kind}", "--dir", kind)
    environment.install(*(tmp_path / kind for kind in kinds))
    assert "6 passed" in environment.run("python", "-m", "pytest", *kinds)
    for kind in kinds:
        assert f"(my_{kind})" in environment.run("wf", "run", f"{kind}/pipeline.toml")
    environment.run("wf", "compare", "planner/pipeline.toml", "-f", "my_forecaster", "-f", "naive")
    assert "my_forecaster," in (tmp_path / "out/leaderboard.csv").read_text()
