from topologies.commands.options import Brokers, ConfigFile


def check(config: ConfigFile, brokers: Brokers = None) -> None:
    """Check a config against the latest records of its topics. It changes nothing.

    It exits with 2 if a monitor would find nothing to watch, or nothing that makes a series.

    \b
    Examples:
      cusumer check fleet.toml
    """
    from topologies.commands.check.inspection import inspect
    from topologies.config.loading import load

    inspect(load(config, brokers=brokers))
