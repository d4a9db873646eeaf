"""The paper's constructions as it states them, for study: on roots of unity, over any field with n | q − 1.

Krishnan, Narayanan and Kumar, "Codes with Combined Locality and Regeneration Having Optimal Rate, d_min and
Linear Field Size" (2018). Each construction returns a generator matrix, in which shard i owns columns iα to
iα + α − 1. No construction shares code with the forms that store bytes, so each checks the other.
"""

from codec.paper.lifting import Cosets
from codec.paper.mbr_locality import Dependency, mbr_degrees, mbr_dependencies, mbr_locality_code
from codec.paper.msr_locality import couple, msr_locality_code, repair_layers, subpacketization
from codec.paper.product_matrix import message_entries, message_matrix, product_matrix_code
from codec.paper.ranks import minimum_distance, rank, rank_profile, same_code
from codec.paper.tamo_barg import tamo_barg_code, tamo_barg_degrees

__all__ = [
    "Cosets",
    "Dependency",
    "couple",
    "mbr_degrees",
    "mbr_dependencies",
    "mbr_locality_code",
    "message_entries",
    "message_matrix",
    "minimum_distance",
    "msr_locality_code",
    "product_matrix_code",
    "rank",
    "rank_profile",
    "repair_layers",
    "same_code",
    "subpacketization",
    "tamo_barg_code",
    "tamo_barg_degrees",
]
