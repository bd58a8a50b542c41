"""What several commands share."""

from pathlib import Path
from typing import Any

import click

from ..errors import InputError

PATH, COUNT = click.Path(path_type=Path), click.IntRange(min=1)
SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)
backend_option = click.option(
    "--backend", type=click.Choice(["runtime", "standalone"]), default="runtime", show_default=True
)


def check_outputs(outputs: list[Path | None], inputs: list[Any]) -> None:
    from .._support.files import check_writable

    taken = [Path(path).resolve() for path in inputs if path]
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"Writing {path} would overwrite another file of this command. Give it its own name.")
        taken.append(path.resolve())


def load_classifier(path: Path) -> Any:
    from ..loading import load

    classifier = load(path)
    if not hasattr(classifier, "predict"):
        raise InputError(f"{path} is an encoder, not a neuron. Give the file that `train` wrote.")
    return classifier


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path} ({error.strerror}). Choose another.") from None
