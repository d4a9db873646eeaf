"""The gateway: catalog, placement, reading, writing and repair, behind an S3 API and an admin API."""
