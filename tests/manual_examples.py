"""Runs a page's examples as a reader would: in order, in one folder, with one Python session."""

import contextlib
import glob
import io
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import textwrap
import traceback
from pathlib import Path

from vmsdepl.cli.main import main

ROOT = Path(__file__).parents[1]
SHIPPED = ("sample_tracks", "sample_data", "docs/alaska-scallops.toml")
SHELLS = ("sh", "bash", "shell", "console")
REFERENCE_DATA = "VMSDEPL_REFERENCE_DATA"
# Such a block holds the first paragraphs that the command before it prints.
PRINTED = re.compile(r"(?<=<!-- printed -->\n```text\n).*?(?=\n```)", re.DOTALL)


def lay_out(folder):
    """Copy the files that ship to where they lie in a clone."""
    for name in SHIPPED:
        (folder / name).parent.mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)


def examples(page, languages=("python", *SHELLS)):
    """Each Python block and each shell command, as its line number, language and code."""
    text, found = page.read_text(encoding="utf-8"), []
    for block in re.finditer(rf"^```({'|'.join(languages)})\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        line = text.count("\n", 0, block.start(2)) + 1
        if block[1] == "python":
            found.append((line, "python", block[2]))
            continue
        for command in re.finditer(r"^[^#\n](?:\\\n|.)*", block[2], re.MULTILINE):
            found.append(
                (line + block[2].count("\n", 0, command.start()), "sh", command[0].replace("\\\n", ""))
            )
    return found


def failures(page, languages=("python", *SHELLS), printed=None):
    """One entry for each example that fails. The rest still run, so that one run names them all.

    ``printed`` is filled with each command's output, by its line number.
    """
    names, failed, printed = {}, [], {} if printed is None else printed
    with contextlib.ExitStack() as background:
        for line, language, code in examples(page, languages):
            try:
                if language == "python":
                    exec(compile("\n" * (line - 1) + code, str(page), "exec"), names)
                else:
                    printed[line] = run_command(code, background)
            except Exception as error:
                why = error if isinstance(error, AssertionError) else traceback.format_exc(limit=-3)
                failed.append(f"{page.name}:{line}: {code.splitlines()[0]}\n{why}")
    return failed


def with_fresh_output(text, printed):
    """A page's text, in which each block of printed output has as many paragraphs as before."""

    def fresh(block):
        command = max(line for line in printed if line <= text.count("\n", 0, block.start()))
        paragraphs = printed[command].strip().split("\n\n")[: block[0].count("\n\n") + 1]
        lines = "\n\n".join(paragraphs).splitlines()
        return "\n".join(textwrap.fill(line, 110) for line in lines)

    return PRINTED.sub(fresh, text)


def run_command(command, background):
    """``vmsdepl`` runs in this process. It must exit with 0, or as a comment such as ``# exits with 3`` says."""
    if REFERENCE_DATA in command and not os.environ.get(REFERENCE_DATA):
        return ""
    program, *words = shlex.split(os.path.expandvars(command), comments=True)
    print(f"$ {command}")
    if program == "vmsdepl":
        stated = re.search(r"# exits with (\d)", command)
        status, output, complaint = _vmsdepl(words, command)
        assert status == (int(stated[1]) if stated else 0), f"exit status {status}: {complaint[-600:]}"
        return output
    if program == "python" and words[0].startswith("benchmarks/"):
        assert not (wrong := misnamed(command)), wrong  # a study takes minutes, and is not run
    elif words[-1:] == ["&"]:
        _start(program, words[:-1], background)
    else:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            command, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"exit status {done.returncode}: {done.stderr[-600:]}"
    return ""


def _vmsdepl(words, command):
    target = None
    if words[-2:-1] == [">"]:
        words, target = words[:-2], Path(words[-1])
    unquoted = command.split()
    words = [name for word in words for name in (word in unquoted and sorted(glob.glob(word))) or [word]]  # noqa: PTH207
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(words)
    if target:
        target.write_text(out.getvalue(), encoding="utf-8")
    print(out.getvalue(), err.getvalue(), sep="")
    return status, out.getvalue(), err.getvalue()


def _start(program, words, background):
    """A server that the page starts lasts until the page ends. Another's on the same port must not get its work."""
    if [program, *words[:1]] == ["dask", "scheduler"]:
        port = int(words[words.index("--port") + 1]) if "--port" in words else 8786
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            import pytest

            pytest.fail(f"port {port} is in use, so the page's own scheduler cannot start")
    process = subprocess.Popen([Path(sys.executable).with_name(program), *words], stderr=subprocess.DEVNULL)
    background.callback(process.wait)
    background.callback(process.terminate)


def misnamed(command):
    """The files and flags of a ``pytest`` or ``python benchmarks/...`` command that do not exist."""
    words = command.split()
    paths = [
        ROOT / word.split("::")[0] for word in words if word.startswith(("tests/", "benchmarks/", "docs/"))
    ]
    if missing := [str(path.relative_to(ROOT)) for path in paths if not path.exists()]:
        return missing
    if words[0] == "python" and paths:
        source = paths[0].read_text(encoding="utf-8")
        return [word for word in words if word.startswith("--") and f'"{word}"' not in source]
    return []
