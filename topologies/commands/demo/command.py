from typing import Annotated

import typer


def demo(
    ui: Annotated[
        bool, typer.Option("--ui", help="Serve the live page, and keep the fleet running.")
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The live page's port; 0 for any free one.")
    ] = 0,
) -> None:
    """Watch a simulated fleet, with no Kafka, Java or Docker of your own.

    \b
    Examples:
      cusumer demo
      cusumer demo --ui
    """
    from topologies.commands.demo.show import show

    show(port if ui else None)
