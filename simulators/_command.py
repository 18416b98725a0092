"""A simulator that is an external program. It runs without a shell, in a scratch folder."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ._outcome import Failure, Unusable
from ._row import Row

# Braces around anything but a name, as in awk or JSON, are left alone. So are ${x} and {{x}}.
PLACEHOLDER = re.compile(r"\{\{(\w[\w. -]*)\}\}|(?<!\$)\{([^\W\d][\w.-]*(?: [\w.-]+)*)\}")
TAIL = 65_536


def command_values(alternative: Row, context: Row, seed: int, params: dict[str, Any]) -> Row:
    """What a command can ask for. A column of both tables is there only with its table's name."""
    values = Row(params)
    for side, row, other in [
        ("alternative", alternative, context),
        ("context", context, alternative),
    ]:
        values.update({key: item for key, item in row.items() if key not in other})
        values.update({f"{side}.{key}": item for key, item in row.items()})
        values[side] = row["name"]
    values["seed"] = seed
    return values


def check_command(command: list[str], folder: Path, values: Row) -> None:
    for argument in command:
        for match in PLACEHOLDER.finditer(argument):
            if (name := match[2]) and values.column(name) is None and " " not in name:
                known = ", ".join(
                    f"{{{key}}}" for key in values if key.partition(".")[2] not in values
                )
                raise Unusable(
                    f"{match[0]} is no column. Use one of {known}; "
                    f"or {{{match[0]}}} for the braces themselves"
                )
    program = _located(command[0], folder)
    if not PLACEHOLDER.search(program) and not shutil.which(program):
        if Path(program).is_file():
            raise Unusable(
                f"{command[0]} is not executable. Run chmod +x on it, or put its interpreter first"
            )
        raise Unusable(
            f"there is no program {command[0]!r} beside the study file or on PATH. "
            'Give the program and each argument as a string of its own: ["./sim", "--seed", '
            '"{seed}"]'
        )


def _located(argument: str, folder: Path) -> str:
    """The path of a file beside the study, since the program does not run there."""
    with suppress(OSError, ValueError):
        if (folder / argument).is_file() or ("/" in argument and (folder / argument).exists()):
            return str(folder / argument)
    return argument


class Command:
    """`kill_group` ends the process with this id, and whatever it left running."""

    def __init__(
        self,
        command: list[str],
        folder: Path,
        params: dict[str, Any],
        kill_group: Callable[[int], None],
    ) -> None:
        self.command, self.folder, self.params = command, folder, params
        self.kill_group = kill_group

    def _fill(self, template: str, values: Row) -> str:
        def value(match: re.Match[str]) -> str:
            if match[1]:
                return match[0][1:-1]
            item = values.get(match[2], match[0])
            return item if isinstance(item, str) else json.dumps(item, default=str)

        filled = PLACEHOLDER.sub(value, template)
        # A value that is a whole argument stays as it is, even if some file has that name.
        return filled if PLACEHOLDER.fullmatch(template) else _located(filled, self.folder)

    def __call__(self, alternative: Row, context: Row, seed: int) -> Any:
        values = command_values(alternative, context, seed, self.params)
        arguments = [self._fill(template, values) for template in self.command]
        with (
            tempfile.TemporaryDirectory(prefix="simselect-", ignore_cleanup_errors=True) as scratch,
            tempfile.TemporaryFile() as given,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as errors,
        ):
            given.write(json.dumps(values, default=str).encode() + b"\n")
            given.seek(0)
            process = subprocess.Popen(
                arguments,
                stdin=given,
                stdout=output,
                stderr=errors,
                cwd=scratch,
                env=os.environ | {"SIMSELECT_STUDY": str(self.folder)},
                start_new_session=True,
            )
            try:
                code = process.wait()
            finally:
                self.kill_group(process.pid)
                process.wait()
            said, complained = _tail(output), _tail(errors)
        chatter, _, last = said.rstrip().rpartition("\n")
        sys.stderr.write(
            "".join(
                f"{text.rstrip()}\n" for text in (said if code else chatter, complained) if text
            )
        )
        if code < 0:
            raise Failure(
                "lost", f"{complained}\nthe program was killed: {signal.strsignal(-code)}".strip()
            )
        if code:
            raise Failure("error", f"exit status {code}: {complained.strip() or said.strip()}")
        return _parse(last)


def _tail(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL))
    return file.read().decode("utf-8", "replace")


def _parse(line: str) -> Any:
    for parse in (float, json.loads):
        with suppress(ValueError):
            return parse(line)
    raise Failure(
        "invalid", f"the last line of output is not a number or a JSON object: {line[-200:]!r}"
    )
