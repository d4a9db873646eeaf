"""Background work other than repair. Each worker can run exactly one pass, which is how tests drive it."""
