"""Concurrent S3 clients, while the cluster's processes are killed, frozen, wiped and corrupted."""
