"""Lets `python -m jobloom` stand in for the `jobloom` command."""

import sys

from jobloom.cli.main import main

sys.exit(main())
