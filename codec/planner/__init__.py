"""Choosing a code for a cluster. Every figure is computed from parameters: no code is run."""

from codec.planner.candidates import Cluster
from codec.planner.choice import Choice, Option, choose
from codec.planner.costs import RepairCost, Summary, summarize
from codec.planner.durability import Hardware, annual_loss
from codec.planner.limits import Limits, Relaxation

__all__ = [
    "Choice",
    "Cluster",
    "Hardware",
    "Limits",
    "Option",
    "Relaxation",
    "RepairCost",
    "Summary",
    "annual_loss",
    "choose",
    "summarize",
]
