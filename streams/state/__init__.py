"""What is stored: its format, the local RocksDB tables and their changelogs."""
