"""The gateway's database. Its functions block, and are run by `Database.read` or `Database.write`."""
