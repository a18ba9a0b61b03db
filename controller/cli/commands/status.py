import sys
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any

import typer

from controller.cli.client_command import Target, client_command
from controller.cli.client_text import status_lines
from controller.cli.output import console
from controller.errors import Exit, UserError

_EVERY_S = 0.5
_RETRY_S = 2.0


@client_command
async def command(
    target: Target,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep it up to date, until Ctrl-C.")
    ] = False,
) -> None:
    """Show the site's state, alarms, queue and equipment."""
    if not watch:
        async with target.connect() as client:
            status = await client.status()
        target.report(status, status_lines(status))
    elif target.as_json or not sys.stdout.isatty():
        last = None
        async for status in _statuses(target):
            if status != last:
                target.report(status, [*_lines(status), ""])
            last = status
    else:
        await _draw(target)


async def _statuses(target: Target) -> AsyncIterator[dict[str, Any]]:
    """It outlasts a restart of the controller, and meanwhile gives the error, not old values."""
    import asyncio

    while True:
        try:
            async with target.connect() as client:
                while True:
                    yield await client.status()
                    await asyncio.sleep(_EVERY_S)
        except UserError as error:
            if error.exit_code != Exit.UNREACHABLE:
                raise
            yield {"error": str(error), "status": None}
            await asyncio.sleep(_RETRY_S)


async def _draw(target: Target) -> None:
    from rich.live import Live
    from rich.text import Text

    with Live(console=console, auto_refresh=False, screen=True) as live:
        async for status in _statuses(target):
            live.update(Text("\n".join(_lines(status))), refresh=True)


def _lines(status: dict[str, Any]) -> list[str]:
    body = [status["error"]] if "error" in status else status_lines(status)
    return [time.strftime("%H:%M:%S"), *body]
