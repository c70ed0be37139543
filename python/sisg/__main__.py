"""`python -m sisg` is the `sisg` command."""

import sys

from .cli import main

sys.exit(main())
