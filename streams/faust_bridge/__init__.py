"""The only code that imports Faust, and so the only code to use its private names.

Faust runs the agents, assigns each source partition together with its changelog's, and holds the
RocksDB tables. Three of its paths are replaced:

- Its Kafka driver, by `streams.kafka.wire`. An event costs Faust about 200 microseconds, so one
  event carries a whole fetch.
- Commits. Faust commits past a failed produce or a failed agent, so the worker owns the offsets.
- Recovery. Faust's goes row by row, and stalls on the transaction markers that end a changelog.

tests/streams/faust_bridge fails if an upgrade moves a private name used here.
"""
