import pytest

from gateway.budget import Budget
from gateway.errors import Overloaded

MIB = 2**20


async def test_a_transfer_that_finds_no_room_is_told_to_slow_down_while_small_ones_pass():
    budget = Budget(8 * MIB, patience_seconds=0.01)
    async with budget.borrow(8 * MIB), budget.borrow(4096):
        with pytest.raises(Overloaded, match="REGENSTORE_TRANSFER_MEMORY"):
            async with budget.borrow(MIB):
                pass
    async with budget.borrow(100 * MIB):  # More than there is takes all that there is.
        with pytest.raises(Overloaded):
            async with budget.borrow(MIB):
                pass


async def test_a_loan_is_stretched_only_while_three_quarters_stay_free():
    budget = Budget(16 * MIB)
    async with budget.borrow(MIB, stretch=3) as first, budget.borrow(MIB, stretch=3) as second:
        assert (first, second) == (3, 1)
    async with budget.borrow(MIB, stretch=4) as again:
        assert again == 4
