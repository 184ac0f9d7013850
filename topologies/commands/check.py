from topologies.commands.options import Brokers, ConfigFile


def check(config: ConfigFile, brokers: Brokers = None) -> None:
    """Check a config against the latest records of its topics. It changes nothing.

    It exits with 2 if a monitor would find nothing to watch.

    \b
    Examples:
      cusumer check fleet.toml
    """
    from topologies.config import load
    from topologies.inspection import inspect

    inspect(load(config, brokers=brokers))
