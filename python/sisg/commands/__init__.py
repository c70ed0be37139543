"""The subcommands of `sisg`. They import VTK only when run, since it is optional."""
