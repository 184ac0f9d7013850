"""The only code that imports Faust or aiokafka, and so the only code to use their private names.

Faust runs the agent, keeps the worker in its group, assigns each source partition together with
its changelog's, and holds the RocksDB tables. Three of its paths are replaced:

- Fetching. An event costs Faust about 200 microseconds, so one event carries a whole fetch.
- Commits. Faust commits past a failed produce or a failed agent, so the worker owns the offsets.
- Recovery. Faust's goes row by row, and stalls on the transaction markers that end a changelog.

tests/streams/faust_bridge/test_faust_bridge.py fails if an upgrade moves a private name used here.
"""
