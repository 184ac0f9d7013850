"""The `cusumer` command. Commands import their machinery when run, so that --help is instant."""

import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from streams.errors import CusumerError
from topologies.terminal import say

COMMANDS = (
    *("demo", "init", "replay", "run", "notify"),
    *("check", "calibrate", "compare", "publish", "ui"),
)

app = typer.Typer(
    name="cusumer",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"cusumer {version('cusumer')}")
        raise typer.Exit


@app.callback()
def cusumer(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Tells you which key of a Kafka topic changed, when, and from what to what.

    \b
    Examples:
      cusumer demo
      cusumer replay --file readings.csv --report report.html
      cusumer run fleet.toml
    """


for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"topologies.commands.{_name}.command"), _name))


def main() -> None:
    # No command does large linear algebra, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Its complaints reach the user as our own errors, once and with a remedy.
    logging.getLogger("librdkafka").setLevel(logging.CRITICAL + 1)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Events are JSON, whatever the locale.
    try:
        app(prog_name="cusumer")
    except CusumerError as error:
        say(str(error))
        sys.exit(error.exit_status)
    except ValueError as error:
        from detectors.runtime.guard import PluginError

        if not isinstance(error, PluginError):
            raise
        say(f"Stopped: {error}")
        sys.exit(2)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        say(f"{error.strerror or error}{where}. Mend that, then run the command again.")
        sys.exit(1)
