"""A storage node: shards on disk, the HTTP API that serves them, and the client of that API."""
