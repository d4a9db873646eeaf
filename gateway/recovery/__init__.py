"""Rebuilding a lost catalog: `survey` finds the cluster, `merge` takes in what its nodes hold."""
