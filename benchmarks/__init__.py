"""Measurements beside other systems. They report ratios within one run, and are not tests."""
