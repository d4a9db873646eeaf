"""The admin port: the admin API, metrics and the dashboard."""
