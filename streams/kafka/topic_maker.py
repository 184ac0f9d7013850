"""Making our own topics as durable as their source, within what a cluster's policy allows."""

import logging
from dataclasses import dataclass, field
from itertools import product

from streams.errors import InputError
from streams.kafka.cluster import CLUSTER_DEFAULT, Cluster, Shape, Topic

log = logging.getLogger(__name__)

MAX_TOPIC_NAME = 249
USUAL_DEMAND = 3
"""The replicas that a policy asks for, where it asks for any."""
IN_SYNC = "min.insync.replicas"
ROOMY = [{"max.message.bytes": str(size << 20)} for size in (64, 8, 2)]


@dataclass(frozen=True)
class Plan:
    """For one of our topics: the settings that it needs, and those that a policy may refuse."""

    needed: dict[str, str] = field(default_factory=dict)
    wished: dict[str, str] = field(default_factory=dict)
    is_roomy: bool = False
    has_any_partitions: bool = True


class TopicMaker:
    def __init__(self, cluster: Cluster, model: Topic) -> None:
        self.cluster, self._model = cluster, model
        self.limits: dict[str, int] = {}
        """The max.message.bytes of each topic so far that tells it."""
        in_sync = cluster.settings(model.name).get(IN_SYNC, "1")
        self._durable = {IN_SYNC: in_sync} if 1 < int(in_sync) <= model.replicas else {}

    def ensure(self, name: str, partitions: int, plan: Plan) -> tuple[Topic, str | None]:
        """Also its cleanup.policy, if the cluster tells."""
        if len(name) > MAX_TOPIC_NAME:
            raise InputError(f"The topic's name \"{name}\" is too long. Shorten the config's name.")
        topic = self.cluster.ensure_shaped(name, self._shapes(partitions, plan))
        settings = self.cluster.settings(name)
        if "max.message.bytes" in settings:
            self.limits[name] = int(settings["max.message.bytes"])
        elif plan.needed and not self.cluster.embedded:
            log.warning(
                'Cannot check that "%s" has %s, without which state is lost in time. Grant this '
                "user DescribeConfigs on it.",
                *(name, Shape(config=plan.needed)),
            )
        if topic.replicas < self._model.replicas:
            log.warning(
                'The topic "%s" has %d of the %d replicas that "%s" has, so the loss of a broker '
                "can halt the workers or lose its records. Reassign it with more replicas.",
                *(name, topic.replicas, self._model.replicas, self._model.name),
            )
        return topic, settings.get("cleanup.policy")

    def _shapes(self, partitions: int, plan: Plan) -> list[Shape]:
        """The best first. Durability is the last thing to be given up."""
        copies = [self._model.replicas] * (self._model.replicas > 1) + [CLUSTER_DEFAULT]
        copies += [USUAL_DEMAND] * (self._model.replicas < USUAL_DEMAND <= self.cluster.brokers)
        counts = dict.fromkeys([partitions, 1] if plan.has_any_partitions else [partitions])
        rooms = [*(ROOMY if plan.is_roomy else []), {}]
        durable, wished = (
            [*filter(None, [s]), dict[str, str]()] for s in (self._durable, plan.wished)
        )
        return [
            Shape(count, plan.needed | in_sync | wish | room, replicas)
            for replicas, in_sync, count, wish, room in product(
                copies, durable, counts, wished, rooms
            )
        ]
