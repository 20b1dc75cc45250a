"""Lists the modes of Caravel's pads, under the names that ChipFoundry's tools use, and chooses one for each pad."""

PREFIX = "GPIO_MODE_"
# Each mode's 13-bit configuration word. user_defines.v defines them all, since `cf gpio-config` may choose any.
WORDS = {
    "MGMT_STD_INPUT_NOPULL": 0x0403,
    "MGMT_STD_INPUT_PULLDOWN": 0x0C01,
    "MGMT_STD_INPUT_PULLUP": 0x0801,
    "MGMT_STD_OUTPUT": 0x1809,
    "MGMT_STD_BIDIRECTIONAL": 0x1801,
    "MGMT_STD_ANALOG": 0x000B,
    "USER_STD_INPUT_NOPULL": 0x0402,
    "USER_STD_INPUT_PULLDOWN": 0x0C00,
    "USER_STD_INPUT_PULLUP": 0x0800,
    "USER_STD_OUTPUT": 0x1808,
    "USER_STD_BIDIRECTIONAL": 0x1800,
    "USER_STD_OUT_MONITORED": 0x1802,
    "USER_STD_ANALOG": 0x000A,
}
# The management core's serial port, whose lines idle high.
_SERIAL_PADS = (5, 6)
# An input has no pull resistor: against a line that is held high, its few kΩ would draw more than the whole design.
_BY_ROLE = {"output": "USER_STD_OUTPUT", "input": "USER_STD_INPUT_NOPULL", "unused": "MGMT_STD_INPUT_PULLDOWN"}


def choose(gpio: int, role: str) -> str:
    """Return the mode of a pad whose role is "input", "output" or "unused".

    An unused pad stays an input of the management core, with a pull resistor, since a floating input draws current.
    """
    if role == "unused" and gpio in _SERIAL_PADS:
        return "MGMT_STD_INPUT_PULLUP"
    return _BY_ROLE[role]


def literal(mode: str) -> str:
    """Return the mode's configuration word as a Verilog literal."""
    return f"13'h{WORDS[mode]:04x}"
