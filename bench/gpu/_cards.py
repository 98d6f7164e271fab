"""The cards that the census compiles for. docs/gpu.md says how the model uses their rates."""

from pathlib import Path
from typing import NamedTuple


class Card(NamedTuple):
    name: str
    architecture: str
    bytes_per_second: float
    operations_per_second: float  # Multiprocessors x 64 integer lanes x the clock.

    def description(self) -> str:
        """In XLA's format for a target that is not present."""
        return Path(__file__).with_name(f"{self.name.lower()}.txtpb").read_text()


A100, H100 = Card("A100", "sm_80", 1.555e12, 9.7e12), Card("H100", "sm_90a", 3.352e12, 16.7e12)
CARDS = {card.name: card for card in (A100, H100)}
