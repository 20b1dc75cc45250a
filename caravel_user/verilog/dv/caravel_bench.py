"""Drives user_project_wrapper as Caravel's management core would, using the register map in peripheral.json."""

import json
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge
from cocotbext.wishbone.driver import WBOp, WishboneMaster

TABLES = json.loads(Path(__file__).with_name("peripheral.json").read_text())
FIELDS = TABLES["fields"]
BUS = {
    "cyc": "cyc_i",
    "stb": "stb_i",
    "we": "we_i",
    "adr": "adr_i",
    "datwr": "dat_i",
    "datrd": "dat_o",
    "ack": "ack_o",
    "sel": "sel_i",
}
PERIOD_NS = 25


class Chip:
    """The design under test, with a Wishbone master and the logic analyser."""

    def __init__(self, dut):
        self.dut = dut
        self.bus = None

    async def power_up(self):
        """Start the clock, reset the design, and return this object."""
        dut = self.dut
        dut.wb_rst_i.value = 1
        dut.la_oenb.value = (1 << 128) - 1
        for name in ("la_data_in", "io_in", "user_clock2", "wbs_cyc_i", "wbs_stb_i"):
            getattr(dut, name).value = 0
        cocotb.start_soon(Clock(dut.wb_clk_i, PERIOD_NS, unit="ns").start())
        await self.wait(1)
        self.bus = WishboneMaster(dut, "wbs", dut.wb_clk_i, timeout=10, signals_dict=BUS)
        await self.reset()
        return self

    async def reset(self):
        self.dut.wb_rst_i.value = 1
        await self.wait(3)
        self.dut.wb_rst_i.value = 0
        await self.wait(1)

    async def wait(self, cycles):
        """Wait for `cycles` rising clock edges, and then for the falling one."""
        await ClockCycles(self.dut.wb_clk_i, cycles)
        await FallingEdge(self.dut.wb_clk_i)

    async def access(self, address, data=None, select=0xF):
        """Make one bus cycle, which is a write if there is `data`, and return the read data."""
        (reply,) = await self.bus.send_cycle([WBOp(address, data, sel=select, acktimeout=10)])
        return int(reply.datrd)

    async def get(self, name):
        """Read one field."""
        field = FIELDS[name]
        word = await self.access(field["address"])
        return (word & field["mask"]) >> field["first"]

    async def set(self, name, value):
        """Write one field, and keep the other writable fields of its register."""
        field = FIELDS[name]
        others = [other for other in FIELDS.values() if other["address"] == field["address"] and other is not field]
        kept_mask = sum(other["mask"] for other in others if other["access"] == "write")
        word = (value << field["first"]) & field["mask"]
        if kept_mask:
            word |= (await self.access(field["address"])) & kept_mask
        await self.access(field["address"], word)

    async def set_by_analyser(self, name, value):
        """Write one field through the logic analyser, whose bits are {data, index, strobe}. Other fields get 0."""
        field = FIELDS[name]
        index = (field["address"] - TABLES["base_address"]) // 4
        data = (value << field["first"]) & field["mask"]
        bits = ((data << TABLES["index_bits"]) | index) << 1
        self.dut.la_oenb.value = 0
        for strobe in (0, 1, 0):
            self.dut.la_data_in.value = bits | strobe
            await self.wait(3)

    def pin(self, name):
        """Return the level of an output pad."""
        return (int(self.dut.io_out.value) >> TABLES["pins"][name]) & 1

    def probe(self, name):
        """Return the level of a net that the logic analyser observes."""
        return (int(self.dut.la_data_out.value) >> TABLES["probes"].index(name)) & 1
