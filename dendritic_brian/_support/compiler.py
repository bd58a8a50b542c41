"""Finding a C++ compiler, and building and running a program with it.

A program is on disk only while it runs. So processes share nothing, and one that is killed between runs leaves nothing.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..errors import BuildError
from .interrupts import children_shielded

# A file cannot be executed while it is open for writing, as it would be in a child that another thread just forked.
_FORKING = threading.Lock()


def has_compiler() -> bool:
    """Whether Cython will find one."""
    if sys.platform == "win32":
        return True  # Visual Studio is not on the path; Brian2 looks for it
    commands = (os.environ.get(name) or sysconfig.get_config_var(name) or "c++" for name in ("CC", "CXX"))
    return all(shutil.which(shlex.split(command)[0]) for command in commands)


def find_compiler(is_optional: bool) -> list[str]:
    chosen = shlex.split(os.environ.get("CXX", ""))
    for command in [chosen] if chosen else [["c++"], ["g++"], ["clang++"]]:
        if path := shutil.which(command[0]):
            return [os.path.abspath(path), *command[1:]]
    user, otherwise = ("The standalone backend", ", or use the runtime backend") if is_optional else ("This model", "")
    raise BuildError(
        f"{user} needs a C++ compiler, and {f'CXX={chosen[0]} is not' if chosen else 'none is'} on the path. "
        f"Install g++ or clang (apt install g++; on macOS, xcode-select --install){otherwise}."
    )


def compile_program(command: Sequence[str], sources: Mapping[str, str], openmp: bool) -> bytes:
    """The executable that the command makes of these files."""
    with TemporaryDirectory(prefix="dendritic_brian_") as folder:
        for name, text in sources.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_text(text, encoding="utf-8")
        status, output, errors = _execute([*command, "-o", "program", *["-fopenmp"] * openmp], folder)
        if status or not Path(folder, "program").is_file():
            advice = " If it lacks OpenMP, use threads=1." if openmp else ""
            said = excerpt(output.decode(errors="replace") + errors)
            raise BuildError(f"{command[0]} could not compile the generated C++.{advice} It said:\n{said}")
        return Path(folder, "program").read_bytes()


def run_program(program: bytes, arguments: Mapping[str, np.ndarray], given: bytes) -> tuple[bytes, str]:
    """Its output and its error text. Each argument is passed as name=file, and `given` on stdin.

    The program is shielded from Ctrl-C, which the fit may be holding back. It is killed when that gets through.
    """
    with TemporaryDirectory(prefix="dendritic_brian_") as folder:
        executable = Path(folder, "program")
        with _FORKING:
            executable.write_bytes(program)
        executable.chmod(0o700)
        command = [str(executable)]
        # The files are numbered, because g and G may be one file.
        for index, (name, values) in enumerate(arguments.items()):
            values.tofile(Path(folder, f"argument_{index}"))
            command.append(f"{name}=argument_{index}")
        status, output, errors = _execute(command, folder, given, children_shielded)
    if status:
        raise BuildError(f"The compiled simulation failed with status {status}. {excerpt(errors)}".strip())
    return output, errors


def _execute(
    command: Sequence[str],
    folder: str,
    given: bytes = b"",
    starting: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> tuple[int, bytes, str]:
    """The status, output and error text of a command that keeps its temporary files in `folder` too."""
    pipe, environment = subprocess.PIPE, {**os.environ, "TMPDIR": folder}
    try:
        with _FORKING, starting():
            process = subprocess.Popen(command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, stderr=pipe)
    except OSError as error:
        raise BuildError(
            f"Cannot start {command[0]}: {error.strerror}. If programs may not run from the temporary folder, "
            "set TMPDIR to another."
        ) from None
    with process:
        try:
            output, errors = process.communicate(given)
        finally:
            process.kill()  # does nothing unless an interrupt got here first
            process.wait()
    return process.returncode, output, errors.decode(errors="replace")


def excerpt(text: str) -> str:
    """The first lines, since later errors mostly follow from the first."""
    return "\n".join(text.strip().splitlines()[:20])
