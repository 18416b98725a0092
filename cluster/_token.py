"""Ray's token, without which anyone who reaches a Ray can run code on it."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

MODE = "RAY_AUTH_MODE"


def has_token() -> bool:
    if {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        return True
    with suppress(OSError, RuntimeError):
        return (Path.home() / ".ray" / "auth_token").is_file()
    return False


def ensure_token() -> None:
    """In the file where Ray looks for it; or, if the home cannot be written, for this process."""
    if has_token():
        return
    try:
        (folder := Path.home() / ".ray").mkdir(0o700, exist_ok=True)
        descriptor = os.open(folder / "auth_token", os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(secrets.token_hex(32))
    except FileExistsError:  # another process got there first
        pass
    except (OSError, RuntimeError):
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
