"""Kafka: questions and writes through confluent-kafka, and reads over the wire."""
