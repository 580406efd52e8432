"""The ``mmrange`` command. Each command imports what it needs, so that ``--help`` starts quickly."""

from mmrange.app._cli.entry import app, main

__all__ = ["app", "main"]
