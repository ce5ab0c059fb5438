"""`python -m nanocmb_theory` is the `nanocmb` command."""

import sys

from nanocmb_theory.cli import main

if __name__ == "__main__":
    sys.exit(main())
