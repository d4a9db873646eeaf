"""Rounds of faults. Each hurts no more nodes than the codes survive, and ends with a healthy cluster."""

import contextlib
import random
import time
from collections import Counter
from pathlib import Path

from deploy.cluster_file import GATEWAY
from storagenode.errors import ShardDamaged
from tests.clusters import eventually
from tests.faults import disks

TOLERANCE = 4
FAULTS = ("killed", "frozen", "wiped", "corrupted")
HEALING_PATIENCE_SECONDS = 240

_HARMED_SHARDS = 20


class Havoc:
    def __init__(self, cluster, seed, longest_seconds):
        self._cluster, self._random, self._longest_seconds = cluster, random.Random(seed), longest_seconds
        self.counts = Counter()

    def one_round(self):
        """The first has every kind of fault, so that even the shortest run does."""
        cluster, dice, first = self._cluster, self._random, not self.counts
        faults = FAULTS if first else dice.choices(FAULTS, k=dice.randint(1, TOLERANCE))
        victims = dict(zip(dice.sample(cluster.node_ids(), len(faults)), faults, strict=True))
        self.counts.update(["rounds", *(f"nodes_{fault}" for fault in faults)])
        inflict = {
            "killed": cluster.kill,
            "frozen": cluster.freeze,
            "wiped": cluster.wipe,
            "corrupted": self._corrupt,
        }
        undo = {"killed": cluster.start, "frozen": cluster.thaw, "wiped": cluster.replace}
        for node, fault in victims.items():
            inflict[fault](node)
        time.sleep(dice.uniform(0.2, 1) * self._longest_seconds)
        for node, fault in victims.items():
            if fault in undo:
                undo[fault](node)
        if first or dice.random() < 0.3:
            time.sleep(dice.uniform(0, 2))  # It is repairing now.
            self.counts["gateways_killed"] += 1
            cluster.kill(GATEWAY)
            cluster.start(GATEWAY)
        self.await_health()
        if "corrupted" in faults:  # Clients do not read every shard.
            cluster.admin.scrub()
            self.await_health()
        return victims

    def await_health(self):
        def is_healthy():
            status = self._cluster.admin.status()
            return status.state == "healthy" and all(node.state == "up" for node in status.nodes)

        eventually(lambda: is_healthy() or time.sleep(0.8), HEALING_PATIENCE_SECONDS)

    def _corrupt(self, node):
        directory = Path(self._cluster.file.member(node).data_dir)
        shards = disks.shards_in(directory)
        for shard in self._random.sample(shards, min(len(shards), _HARMED_SHARDS)):
            with contextlib.suppress(ShardDamaged):  # A spare copy that an earlier round harmed.
                change = self._random.choice(list(disks.HARMS.values()))
                self.counts["shards_corrupted"] += disks.harm(directory, *shard, change)
