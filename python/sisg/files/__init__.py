"""Reads and writes VTK's file formats, for the `sisg` command."""
