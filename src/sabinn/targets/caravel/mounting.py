"""Where a peripheral sits in Caravel: its addresses, its pads and its place in the wrapper."""

from dataclasses import dataclass, replace

from sabinn.block import Block
from sabinn.block.peripheral import Peripheral, Pin, Register
from sabinn.design.settings import BOARD_CLOCK_MHZ
from sabinn.network import ModelError
from sabinn.targets.caravel import harness, pad_modes

BASE_ADDRESS = 0x3000_0000
GPIO_COUNT, FIRST_CONFIGURABLE_GPIO = 38, 5
# The macro's lower left corner in µm, on the routing grid, and the pad from which its pins count down.
# Just above the Wishbone pins, with the nearest pads that the management core does not claim at boot:
_WITHOUT_INPUT_PADS = (414.0, 81.6), 31
# High enough that the wire from the farthest input pad keeps the antenna rule, as the wrapper has no diodes:
_WITH_INPUT_PADS = (414.0, 884.0), 37


def check_board_clock(board_clock_mhz: float) -> None:
    if board_clock_mhz > harness.CLOCK_MHZ:
        raise ModelError("board_clock_mhz", f"is too fast for Caravel; give at most {harness.CLOCK_MHZ:g}")


@dataclass(frozen=True)
class Mounted(Peripheral):
    board_clock_mhz: float = BOARD_CLOCK_MHZ

    @classmethod
    def on_board(cls, block: Block, board_clock_mhz: float) -> "Mounted":
        """The block keeps its core, which is built for Caravel's fastest clock, and counts time by the board's."""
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
    def _site(self) -> tuple[tuple[float, float], int]:
        return _WITH_INPUT_PADS if self.input_pins else _WITHOUT_INPUT_PADS

    @property
    def location(self) -> tuple[float, float]:
        return self._site[0]

    @property
    def analyser_bits(self) -> int:
        """A strobe, a register's index and the data."""
        return 1 + self.index_bits + self.data_bits

    def address(self, register: Register) -> int:
        return BASE_ADDRESS + 4 * register.index

    def gpio(self, pin: Pin) -> int:
        return self._site[1] - self.pins.index(pin)

    def pin_at(self, gpio: int) -> Pin | None:
        return next((pin for pin in self.pins if self.gpio(pin) == gpio), None)

    def role(self, gpio: int) -> str:
        pin = self.pin_at(gpio)
        return pin.direction if pin else "unused"

    def mode(self, gpio: int) -> str:
        return pad_modes.choose(gpio, self.role(gpio))

    def output_disabled(self, gpio: int) -> int:
        """The pad's io_oeb."""
        return int(self.role(gpio) != "output")
