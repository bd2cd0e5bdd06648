"""``python -m sarmti``."""

import sys

from sarmti.cli import main

if __name__ == "__main__":
    sys.exit(main())
