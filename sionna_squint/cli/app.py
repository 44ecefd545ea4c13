"""The list of commands, and how their errors reach the terminal."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from .. import __version__
from . import convert, design, files, simulate, sweep
from .checks import checked
from .messages import with_decimal_hint, with_flags, without_options
from .quantities import join_units

# Typer has no public name for this class in every release.
_UsageError: Any = typer.BadParameter.__base__
_INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "simulate": simulate.simulate,
    "design": design.design,
    "list": files.list_shipped,
    "convert": convert.convert,
    "evaluate": files.evaluate,
    "sweep": sweep.sweep,
    "plot": sweep.plot,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(checked(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sionna-squint {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Beam squint for Sionna: design codebooks, and measure them in wideband links."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a wrong argument, 1 for another failure."""
    words = join_units(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # The main job's two processes may share a GPU.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    group: Any = typer.main.get_command(app)
    command = group.commands.get(words[0])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            status = group.main(words, prog_name="sionna-squint", standalone_mode=False) or 0
    except _UsageError as error:
        name = f"sionna-squint {words[0]}" if command else "sionna-squint"
        message = with_decimal_hint(error.format_message(), words)
        return _say("error", f"{message} (see '{name} --help')", 2)
    except ValueError as error:
        return _say("error", _reworded(str(error), command), 2)
    except OSError as error:
        return _say("error", f"{error.filename}: {error.strerror}" if error.filename else error, 1)
    except ImportError as error:
        return _say("error", error, 1)
    except MemoryError:
        return _say("error", "out of memory: try a smaller size", 1)
    except (KeyboardInterrupt, typer.Abort):
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        resumes = words[0] in ("simulate", "sweep")
        _say("interrupted", "the same command resumes" if resumes else "no file is half written")
    return status


def _say(kind: str, message: object, status: int = 0) -> Any:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)
    return status


def _reworded(message: str, command: Any) -> str:
    """Name options as the user types them. Commands call theirs as the library does."""
    flags = {option.name: option.opts[0] for option in getattr(command, "params", [])}
    if "source" not in flags:  # Only a command with a source takes the options of files.
        reads = not flags.keys().isdisjoint(("codebook", "codebooks"))
        advice = (
            "; `sionna-squint convert FILE beams.npz` asks for what settles it, so run that first"
        )
        message = without_options(message, advice * reads)
    return with_flags(message, flags)
