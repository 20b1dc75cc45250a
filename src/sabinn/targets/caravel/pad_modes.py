"""The modes of Caravel's pads, under the names by which ChipFoundry's tools know them."""

PREFIX = "GPIO_MODE_"
# user_defines.v defines them all, since `cf gpio-config` may put any of them on a pad.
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
# The management core's serial port, whose lines rest high.
_SERIAL_PADS = (5, 6)
# A pad's own pull is a few kΩ. Against a sensor that holds a line high, it would draw more than the whole design.
_OF_ROLE = {"output": "USER_STD_OUTPUT", "input": "USER_STD_INPUT_NOPULL", "unused": "MGMT_STD_INPUT_PULLDOWN"}


def choose(gpio: int, role: str) -> str:
    """An unused pad stays an input of the management core, and is pulled, since a floating input draws current."""
    return "MGMT_STD_INPUT_PULLUP" if role == "unused" and gpio in _SERIAL_PADS else _OF_ROLE[role]


def literal(mode: str) -> str:
    return f"13'h{WORDS[mode]:04x}"
