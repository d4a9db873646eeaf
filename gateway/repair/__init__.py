"""Rebuilding lost shards, and moving sound ones.

Deciding is pure: `backlog` says what each placement lacks, `planner` turns that into steps, and `agenda`
orders them. `repairer` works through the agenda, `executor` takes one step, and `courier` carries its
requests to the nodes.
"""
