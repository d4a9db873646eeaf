"""Rebuilding lost shards, and moving sound ones.

`backlog` says what each placement lacks and `planner` turns that into steps; both are pure. `repairer`
chooses the steps to take next, `executor` takes one, and `courier` carries its requests to the nodes,
by way of `routes`.
"""
