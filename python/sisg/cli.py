"""The `sisg` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from .install import InstallError, install, plugin_path, uninstall


def build_parser() -> argparse.ArgumentParser:
    """Each command's `run` takes the arguments and returns the lines to print."""
    parser = argparse.ArgumentParser(
        prog="sisg", description="Make discontinuous fields continuous by L2 projection."
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text)

    command = add("plugin-path", "print the file to load in ParaView")
    command.set_defaults(run=lambda arguments: [plugin_path()])

    command = add("install", "have ParaView load the plugin at every start (close it first)")
    command.add_argument(
        "--paraview",
        default="paraview",
        metavar="EXECUTABLE",
        help="the ParaView to install into (default: the one on PATH)",
    )
    command.set_defaults(run=lambda arguments: install(arguments.paraview))

    command = add("uninstall", "undo `sisg install` for every ParaView (close them first)")
    command.set_defaults(run=lambda arguments: uninstall())
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        for line in arguments.run(arguments):
            print(line)
    except (InstallError, OSError) as error:
        print(f"sisg: {error}", file=sys.stderr)
        return 1
    return 0
