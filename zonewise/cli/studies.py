"""The commands that run studies in memory."""

import typer

app = typer.Typer()
