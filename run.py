#!/usr/bin/env python3
"""The BIDS App entry point: the same program as the `boldwhen` command."""

import sys

from bidsapp.cli import main

if __name__ == "__main__":
    sys.exit(main())
