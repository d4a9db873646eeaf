"""The gateway's connections to its nodes, and what it knows of them."""
