"""Which node holds what. Pure functions over a snapshot of the cluster."""
