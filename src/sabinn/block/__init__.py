"""What becomes a chip: a bare core, or a detector with a front end around one. Builds and targets see only this."""

from sabinn.block.interface import Block, Panel, Port

__all__ = ["Block", "Panel", "Port"]
