"""The `stp` entry point: the core's commands, and those that need the dashboard."""

from stp_core.cli import app, run


def main() -> None:
    run(app)
