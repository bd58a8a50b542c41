"""The `encode` command."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from .common import check_outputs
from .reading import ANALOG, flag, time_option, with_options

_LEVELS_ONLY = ("total_levels", "thresholds", "inverse", "spike_interval")


def _list_of(kind: Callable[[str], Any]) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    def split(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else [kind(item.strip()) for item in text.split(",")]
        except ValueError:
            raise click.BadParameter(f"give numbers separated by commas; got {text!r}.") from None

    return split


@click.command()
@click.argument("data", type=click.Path(path_type=Path))
@click.option("-o", "--out", required=True, type=click.Path(path_type=Path), help="The spike CSV to write.")
@click.option(
    "--by", type=click.Choice(["levels", "changes"]), help="Fire while above a level (default), or on changes."
)
@click.option("--sample-interval", metavar="TIME", help="Such as 25ms or 40Hz; by default from the file's times.")
@click.option("--channels", metavar="NAMES", callback=_list_of(str), help="The channels to encode; all by default.")
@click.option("--levels", metavar="N,...", callback=_list_of(int), help="Levels or steps over each channel's range.")
@click.option("--total-levels", type=int, metavar="N", help="Levels in all, shared in proportion to range.")
@click.option("--threshold", "thresholds", metavar="X,...", callback=_list_of(float), help="Fixed levels, such as 0.5.")
@click.option("--no-inverse", is_flag=True, help="Leave out the afferents that fire at or below a level.")
@click.option("--spike-interval", metavar="TIME", help="The time between a level's spikes; one sample by default.")
@click.option("--step", metavar="X,...", callback=_list_of(float), help="The change per spike, with --by changes.")
@click.option("--save-encoder", type=click.Path(path_type=Path), help="Keep the fitted encoder in this .npz.")
@click.option("--encoder", "saved", type=click.Path(path_type=Path), help="Apply a saved encoder; fit none.")
@with_options(ANALOG)
@click.option("--axes", metavar="NAMES", help="The order of an array's axes, if not trials,samples,channels.")
def encode(data: Path, out: Path, save_encoder: Path | None, saved: Path | None, **given: Any) -> None:
    """Turn analog trials into a spike CSV.

    DATA is a table with a row per sample (trial, time_ms, label and a column per channel), or an .npy, .npz or .mat
    array of trials x samples x channels. Fit on the training trials with --save-encoder, then encode later trials
    with --encoder, so that the afferents mean the same.
    """
    from dataclasses import replace

    from brian2 import second

    from .._support.checks import one_of
    from ..encoding import ChangeEncoder, LevelEncoder
    from ..io._analog import read_analog
    from ..io._options import Options, unit_size
    from ..io.readers import existing_file
    from ..io.writer import write_spikes

    reading = {name: given.pop(name) for name in [*ANALOG, "axes"]}
    options = Options(time_unit=unit_size(reading.pop("time_unit"), "time_unit"), **reading)
    one_of(options.decimal or ".", "--decimal", (".", ","))
    interval = unit_size(given.pop("sample_interval"), "sample_interval")
    given["inverse"] = False if given.pop("no_inverse") else None
    settings = {name: value for name, value in given.items() if value is not None}
    _check_settings(settings, saved)
    check_outputs([out, save_encoder], [data, saved, options.labels])

    if saved:
        encoder, analog = _for_saved_encoder(saved, existing_file(data), options, interval)
    else:
        analog = read_analog(existing_file(data), options, settings.pop("channels", None), interval)
        if "spike_interval" in settings:
            settings["spike_interval"] = time_option(settings["spike_interval"], "spike_interval")
        kind = ChangeEncoder if settings.pop("by", None) == "changes" else LevelEncoder
        encoder = kind(analog.sample_interval * second, channel_names=analog.channel_names, **settings)
        encoder.fit(analog.signals)
    patterns = encoder.transform(analog.signals)
    if analog.trials.ids is not None:
        patterns = replace(patterns, trial_ids=analog.trials.ids)
    write_spikes(out, patterns, analog.trials.labels)
    if save_encoder:
        encoder.save(save_encoder)
    shown = ", ".join(analog.channel_names[:12]) + (", ..." if len(analog.channel_names) > 12 else "")
    click.echo(
        f"Wrote {out}: {len(patterns)} {'unlabelled ' * (analog.trials.labels is None)}trials, "
        f"{patterns.n_afferents} afferents and {patterns.n_spikes} spikes, from {shown} "
        f"sampled every {analog.sample_interval * 1e3:g} ms."
    )


def _check_settings(settings: dict[str, Any], saved: Path | None) -> None:

    by = settings.get("by", "levels")
    foreign = [name for name in settings if saved or name in (_LEVELS_ONLY if by == "changes" else ["step"])]
    if foreign:
        raise InputError(f"{flag(foreign[0])} does not go with {'--encoder' if saved else f'--by {by}'}. Drop one.")
    rivals = [flag(name) for name in ("levels", "total_levels", "thresholds", "step") if name in settings]
    if len(rivals) > 1:
        raise InputError(f"Give only one of {' and '.join(rivals)}.")


def _for_saved_encoder(saved: Path, data: Path, options: Any, interval: float | None) -> tuple[Any, Any]:
    """The encoder, and the data with each channel where the encoder expects it."""
    import numpy as np

    from .._support.files import read_archive
    from ..encoding import restore_encoder
    from ..io._analog import read_analog

    header, arrays = read_archive(saved, "saved encoder")
    if not str(header.get("kind")).endswith("Encoder"):
        raise InputError(f"{saved} is not an encoder. Give the file that --save-encoder wrote.")
    encoder = restore_encoder(header, arrays)
    fitted = float(encoder.sample_interval)
    analog = read_analog(data, options, encoder.channel_names, interval, fitted)
    if not np.isclose(analog.sample_interval, fitted, rtol=0.02, atol=0):
        raise InputError(
            f"{data} has a sample every {analog.sample_interval * 1e3:g} ms, but the encoder was fitted at "
            f"{fitted * 1e3:g} ms. Resample the data, or fit another encoder."
        )
    return encoder, analog
