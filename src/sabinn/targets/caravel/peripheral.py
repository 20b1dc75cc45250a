"""Assigns a block's registers and pins to Caravel's addresses and pads, and places its macro in the wrapper."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from sabinn.block import Block
from sabinn.block.peripheral import Peripheral, Pin, Register
from sabinn.design.settings import BOARD_CLOCK_MHZ
from sabinn.network import ModelError
from sabinn.targets.caravel import harness, pad_modes

BASE_ADDRESS = 0x3000_0000
_REGISTER_BYTES = 4


class _Placement(NamedTuple):
    # The macro's lower left corner in µm, on the routing grid.
    location: tuple[float, float]
    # The pad of the peripheral's first pin. Further pins count down from it.
    first_gpio: int


# Just above the Wishbone pins, with the nearest pads that the management core does not claim at boot.
_WITHOUT_INPUT_PADS = _Placement((414.0, 81.6), 31)
# High enough that the wire from the farthest input pad meets the antenna rule, since the wrapper has no diodes.
_WITH_INPUT_PADS = _Placement((414.0, 884.0), 37)


def check_board_clock(board_clock_mhz: float) -> None:
    """Raise ModelError if the clock is faster than Caravel allows."""
    if board_clock_mhz > harness.CLOCK_MHZ:
        raise ModelError("board_clock_mhz", f"is too fast for Caravel; give at most {harness.CLOCK_MHZ:g}")


@dataclass(frozen=True)
class CaravelPeripheral(Peripheral):
    """A peripheral with its addresses, its pads and its position in Caravel."""

    board_clock_mhz: float = BOARD_CLOCK_MHZ

    @classmethod
    def from_block(cls, block: Block, board_clock_mhz: float) -> Self:
        """Return the block's peripheral for a board with this clock. Raises ModelError if the clock does not suit.

        The core stays as it was built, for Caravel's fastest clock. Only the block's timekeeping follows the board's.
        """
        check_board_clock(board_clock_mhz)
        try:
            clocked = replace(block, clock_mhz=board_clock_mhz)
        except ModelError:
            raise ModelError("board_clock_mhz", f"is too slow for {block.top} to answer in time; raise it") from None
        return cls(**vars(clocked.peripheral()), board_clock_mhz=board_clock_mhz)

    @property
    def board_clock_hz(self) -> int:
        return round(self.board_clock_mhz * 1e6)

    @property
    def input_pins(self) -> list[Pin]:
        return [pin for pin in self.pins if pin.direction == "input"]

    @property
    def _placement(self) -> _Placement:
        return _WITH_INPUT_PADS if self.input_pins else _WITHOUT_INPUT_PADS

    @property
    def location(self) -> tuple[float, float]:
        """The macro's lower left corner in the wrapper, in µm."""
        return self._placement.location

    @property
    def analyser_bits(self) -> int:
        """The number of logic analyser bits that write a register: a strobe, the register's index and the data."""
        return 1 + self.index_bits + self.data_bits

    def address(self, register: Register) -> int:
        """Return the register's byte address on the Wishbone bus."""
        return BASE_ADDRESS + _REGISTER_BYTES * register.index

    def gpio(self, pin: Pin) -> int:
        """Return the number of the pin's pad."""
        return self._placement.first_gpio - self.pins.index(pin)

    def pin_at(self, gpio: int) -> Pin | None:
        """Return the pin on a pad, or None if the pad is unused."""
        return next((pin for pin in self.pins if self.gpio(pin) == gpio), None)

    def role(self, gpio: int) -> str:
        """Return "input", "output" or "unused"."""
        pin = self.pin_at(gpio)
        return pin.direction if pin else "unused"

    def mode(self, gpio: int) -> str:
        """Return the name of the pad's mode at power-on."""
        return pad_modes.choose(gpio, self.role(gpio))

    def output_disabled(self, gpio: int) -> int:
        """Return the pad's bit of io_oeb."""
        return 0 if self.role(gpio) == "output" else 1
