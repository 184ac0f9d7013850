"""The Faust app: its settings, and the parts of it that are replaced."""

import time
from contextlib import suppress
from typing import Any

import faust
from faust.app import BootStrategy
from faust.assignor import PartitionAssignor
from yarl import URL

from streams.faust_bridge.consumer import Transport
from streams.faust_bridge.tables import StateTable, WithoutRecovery
from streams.kafka.cluster import Cluster
from streams.live.membership import Options

FETCHES_QUEUED = 8
"""For each agent. It is set for the app, as an agent's queue ignores its topic's `maxsize`."""


class WholeFetch(faust.Schema[None, Any]):
    def loads_key(self, app: Any, message: Any, **options: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Any, **options: Any) -> Any:
        return message.value


class Assignor(PartitionAssignor):
    def assign(self, cluster: Any, member_metadata: Any) -> Any:
        app: Any = self.app
        # The embedded broker turns away a follower that syncs after its leader has.
        time.sleep(0.3 * (app.cluster.embedded and len(member_metadata) > 1))
        return super().assign(cluster, member_metadata)

    def on_assignment(self, assignment: Any) -> None:
        """During a deploy that adds a topic, the leader may not know it for a changelog.

        It then lists the standbys in Faust's part of the assignment alone. Faust takes that part,
        which is all that we read, and only then asserts that Kafka's part is the same.
        """
        with suppress(AssertionError):
            super().on_assignment(assignment)


class ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    enable_web = False


class App(faust.App):
    BootStrategy = ConsumerOnly

    def __init__(self, options: Options, cluster: Cluster) -> None:
        self.cluster = cluster
        super().__init__(
            options.group,
            datadir=options.state_dir,
            tabledir=options.state_dir,
            Table=StateTable,
            TableManager=WithoutRecovery,
            PartitionAssignor=Assignor,
            table_standby_replicas=options.standbys,
            broker_session_timeout=options.session_timeout,
            broker_request_timeout=options.session_timeout + 1,  # Faust insists; it is not used.
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_buffer_maxsize=FETCHES_QUEUED,
            stream_wait_empty=False,
            web_enabled=False,
        )

    def _new_transport(self) -> Transport:
        return Transport([URL("kafka://")], self)
