"""The shell commands and Python examples in the README and docs run, against a real daemon."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.live import HOST, JOBLOOM, PATIENCE, PREFIX, Daemon, eventually, program

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
BLOCK = re.compile(r"^```(sh|bash|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Lines that cannot run here. Every other line is run.
LEFT_OUT = {
    "installs": r"pip install|^useradd |^install ",
    "builds or measures": r"^make |-m bench\b|jobloom warmup",
    "needs systemd": r"^systemctl |^journalctl |^/opt/jobloom/",
    "needs Docker": r"^docker |^cd deploy|make-passwords",
    "needs other computers": r"^dask |--scheduler ",
    "starts a daemon, as the fixture does": r"jobloom (run|demo)\b",
}


def examples(page):
    """The language and the code of each block that has something to run."""
    for language, code in BLOCK.findall(page.read_text()):
        if language != "python":
            lines = code.replace("\\\n", " ").splitlines()
            kept = (line for line in lines if not re.search("|".join(LEFT_OUT.values()), line))
            code = "\n".join(kept)
        if code.strip():
            yield language, code


class Reader:
    """Types examples in a folder that is like a clone, with the daemon's ports for the usual."""

    def __init__(self, daemon):
        self.daemon = daemon
        self._ours = {"1883": daemon.port, "9464": daemon.http, "jobloom/default": PREFIX}
        programs = daemon.folder / ".venv/bin"
        programs.mkdir(parents=True)
        commands = {"jobloom": JOBLOOM, "python": [sys.executable], "python3": [sys.executable]}
        for name in ("mosquitto_pub", "mosquitto_sub"):
            commands[name] = [program(name), "-h", HOST, "-p", str(daemon.port)]
        for name, command in commands.items():
            (programs / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
            (programs / name).chmod(0o755)
        shutil.copytree(ROOT / "examples", daemon.folder / "examples")
        shutil.copy(ROOT / "config.toml", daemon.folder)
        self._env = os.environ | {
            "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
            "JOBLOOM_EMBEDDED_BROKER": f"{HOST}:{daemon.port}",
            "JOBLOOM_HTTP": f"{HOST}:{daemon.http}",
            "JOBLOOM_PREFIX": PREFIX,
            "no_proxy": "*",
        }

    def follow(self, page):
        for language, code in examples(page):
            self._run(language, code)

    def _run(self, language, code):
        code = re.sub(rf"\b({'|'.join(self._ours)})\b", lambda m: str(self._ours[m[0]]), code)
        ours = {f"{HOST}:{self.daemon.port}", f"{HOST}:{self.daemon.http}"}
        assert set(re.findall(r"://([\w.:-]+)", code)) <= ours, f"names another host:\n{code}"
        runner = [sys.executable] if language == "python" else ["bash", "-euo", "pipefail"]
        done = subprocess.run(
            [*runner, "-c", code],
            cwd=self.daemon.folder,
            env=self._env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}{done.stderr}"


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """Has followed the README, on whose shop the other pages build."""
    daemon = Daemon(tmp_path_factory.mktemp("clone"))
    reader = Reader(daemon)
    daemon.start()
    try:
        daemon.ready()
        reader.follow(README)
        yield reader
    finally:
        daemon.stop()


def test_the_readme_leads_to_a_plan_of_its_jobs(reader):
    jobs = ("shaft", "flange", "housing")
    eventually(lambda: all(job in reader.daemon.get("/api/schedule")[1] for job in jobs))
    assert reader.daemon.metric("jobloom_rejected_total") == 0


@pytest.mark.parametrize(
    "page",
    [page for page in sorted(ROOT.glob("docs/*.md")) if any(examples(page))],
    ids=lambda page: page.name,
)
def test_a_pages_examples_run_and_nothing_is_rejected(reader, page):
    reader.follow(page)
    assert reader.daemon.metric("jobloom_rejected_total") == 0, reader.daemon.log
