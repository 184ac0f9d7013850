"""A worker: its partitions, its checkpoints and its part in the consumer group."""
