"""Where a peripheral sits in Caravel: its addresses, its pads and its place in the wrapper."""

from dataclasses import dataclass

from sabinn.block.peripheral import Peripheral, Pin, Register

BASE_ADDRESS = 0x3000_0000
GPIO_COUNT, FIRST_CONFIGURABLE_GPIO = 38, 5
# Caravel's pad modes. A pad that the design does not use stays an input of the management core.
GPIO_MODES = {"output": 0x1808, "input": 0x0402, "unused": 0x0403}
# The macro's lower left corner in µm, on the routing grid, and the pad from which its pins count down.
# Just above the Wishbone pins, with the nearest pads that the management core does not claim at boot:
_WITHOUT_INPUT_PADS = (414.0, 81.6), 31
# High enough that the wire from the farthest input pad keeps the antenna rule, as the wrapper has no diodes:
_WITH_INPUT_PADS = (414.0, 884.0), 37


@dataclass(frozen=True)
class Mounted(Peripheral):
    @classmethod
    def of(cls, peripheral: Peripheral) -> "Mounted":
        return cls(**vars(peripheral))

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

    def mode(self, gpio: int) -> int:
        return GPIO_MODES[self.role(gpio)]

    def output_disabled(self, gpio: int) -> int:
        """The pad's io_oeb."""
        return int(self.role(gpio) != "output")
