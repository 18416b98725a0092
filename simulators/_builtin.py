"""The built-in studies: every study file in a folder beside this one."""

from pathlib import Path


def builtin_studies() -> dict[str, Path]:
    files = Path(__file__).parent.glob("*/*.toml")
    return {
        file.stem: file for file in sorted(files, key=lambda file: (file.parent.name, file.stem))
    }


def describe(study: Path) -> str:
    """The comment on a study file's first line."""
    return study.read_text("utf-8").partition("\n")[0].removeprefix("# ")
