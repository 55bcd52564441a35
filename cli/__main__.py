"""Runs the command as `python -m towerledger.cli`, for a machine whose PATH lacks it."""

from towerledger.cli.main import main

main()
