from typing import Annotated

import typer


def demo(
    ui: Annotated[
        bool, typer.Option("--ui", help="Serve the live page, and keep the shop running.")
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The live page's port; 0 for any free one.")
    ] = 0,
) -> None:
    """From a request log to a page, with no Kafka, Java or Docker of your own.

    \b
    Examples:
      cusumer demo
      cusumer demo --ui
    """
    from topologies.commands.demo.show import show

    show(port if ui else None)
