"""Clusters of processes and of containers, clients of their gateway, and the demo."""
