"""Kafka through confluent-kafka: everything but the live consumer."""
