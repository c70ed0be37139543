"""The `sisg` command, and the files that it reads and writes."""
