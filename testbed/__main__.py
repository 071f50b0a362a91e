"""Lets ``python -m testbed`` work like the ``testbed`` command."""

from testbed.cli import main

main()
