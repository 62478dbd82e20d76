"""The `motewise` command."""

import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer

from basestation.cli import commands
from basestation.errors import InputError


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"motewise {version('motewise')}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def build_app(wanted: str = "") -> typer.Typer:
    """With only the `wanted` command if there is one of that name, since that starts sooner."""
    app = typer.Typer(
        help="Get the most useful data out of a battery-powered sensor network.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_common_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a locale's code page may not hold every name
    words = sys.argv[1:] if arguments is None else arguments
    try:
        build_app(words[0] if words else "")(args=arguments, prog_name="motewise")
    except InputError as error:
        print(f"motewise: {error}", file=sys.stderr)
        raise SystemExit(2) from None
