"""The Faust app: its settings, and the parts of it that are replaced."""

import time
from typing import Any

import faust
from faust.app import BootStrategy
from faust.assignor import PartitionAssignor
from yarl import URL

from streams.faust_bridge.consumer import Transport
from streams.faust_bridge.tables import StateTable, WithoutRecovery
from streams.kafka.cluster import Cluster
from streams.live.membership import Options

HEARTBEATS_PER_SESSION = 10


class WholeFetch(faust.Schema[None, Any]):
    def loads_key(self, app: Any, message: Any, **options: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Any, **options: Any) -> Any:
        return message.value


class UnhurriedAssignor(PartitionAssignor):
    """The embedded broker turns away a follower that syncs after its leader has."""

    def assign(self, cluster: Any, member_metadata: Any) -> Any:
        time.sleep(0.3 * (len(member_metadata) > 1))
        return super().assign(cluster, member_metadata)


class ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    enable_web = False


class App(faust.App):
    BootStrategy = ConsumerOnly

    def __init__(self, options: Options, cluster: Cluster) -> None:
        session_ms = round(options.session_timeout * 1000)
        self.consumer_settings = {
            **cluster.connection.for_aiokafka(),
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": session_ms // HEARTBEATS_PER_SESSION,
            # Long enough for every member's checkpoint. A request to join waits as long.
            "rebalance_timeout_ms": max(session_ms, 60_000),
            "request_timeout_ms": max(session_ms, 60_000) + 5000,
            # The embedded broker answers a waiting fetch only when its time is up.
            "fetch_max_wait_ms": 50 if cluster.embedded else 500,
        }
        super().__init__(
            options.group,
            datadir=options.state_dir,
            tabledir=options.state_dir,
            Table=StateTable,
            TableManager=WithoutRecovery,
            PartitionAssignor=UnhurriedAssignor if cluster.embedded else PartitionAssignor,
            table_standby_replicas=options.standbys,
            broker_session_timeout=options.session_timeout,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_wait_empty=False,
            web_enabled=False,
        )

    def _new_transport(self) -> Transport:
        return Transport([URL("kafka://")], self)
