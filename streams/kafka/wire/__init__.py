"""Fetching and group membership, spoken over aiokafka's connections and request types.

librdkafka makes a Python object of every record, and cannot run Faust's assignor. aiokafka's own
consumer never bootstraps again, has one time-out for joins and fetches, keeps no leader epoch, and
makes the topics that it asks about. So those two loops are ours. Everything here is asyncio.
"""
