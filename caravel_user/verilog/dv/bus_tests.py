"""Tests the Wishbone interface, the registers and the pads, which work alike in every peripheral."""

import cocotb
from caravel_bench import FIELDS, TABLES, Chip

WRITABLE = {name: field for name, field in FIELDS.items() if field["access"] == "write"}


@cocotb.test()
async def every_output_is_driven_after_reset(dut):
    await Chip(dut).power_up()
    for name in ("wbs_ack_o", "wbs_dat_o", "la_data_out", "io_out", "user_irq"):
        assert getattr(dut, name).value.is_resolvable, name
    assert int(dut.io_oeb.value) == TABLES["io_oeb"]
    assert int(dut.user_irq.value) == 0


@cocotb.test()
async def constants_cannot_be_written(dut):
    chip = await Chip(dut).power_up()
    for name, field in FIELDS.items():
        if field["access"] == "constant":
            await chip.access(field["address"], 0xFFFFFFFF)
            assert await chip.get(name) == field["value"]


@cocotb.test()
async def byte_selects_are_honoured(dut):
    chip = await Chip(dut).power_up()
    for name, field in list(WRITABLE.items())[:8]:
        for lane in range(4):
            await chip.access(field["address"], 0)
            await chip.access(field["address"], 0xFFFFFFFF, select=1 << lane)
            written_bits = (await chip.get(name)) << field["first"]
            assert written_bits == field["mask"] & (0xFF << (8 * lane)), (name, lane)


@cocotb.test()
async def the_whole_user_range_is_acknowledged_and_has_no_aliases(dut):
    chip = await Chip(dut).power_up()
    name, field = next(iter(WRITABLE.items()))
    inverted = ~(field["value"] << field["first"]) & 0xFFFFFFFF
    # Set each address bit between the register's index and the four bits that select the user range.
    for bit in range(TABLES["index_bits"] + 2, 28):
        await chip.access(field["address"] | (1 << bit), inverted)
        assert await chip.access(TABLES["base_address"] | (1 << bit)) == 0
    assert await chip.access(0x3FFFFFFC) == 0
    assert await chip.get(name) == field["value"]


@cocotb.test()
async def an_address_outside_the_user_range_is_ignored(dut):
    chip = await Chip(dut).power_up()
    dut.wbs_adr_i.value = 0x26000000
    dut.wbs_cyc_i.value = 1
    dut.wbs_stb_i.value = 1
    for _ in range(4):
        await chip.wait(1)
        assert int(dut.wbs_ack_o.value) == 0


@cocotb.test()
async def reset_restores_every_register(dut):
    chip = await Chip(dut).power_up()
    for name, field in WRITABLE.items():
        await chip.set(name, ~field["value"])
    await chip.reset()
    for name, field in WRITABLE.items():
        assert await chip.get(name) == field["value"], name


@cocotb.test()
async def the_analyser_writes_only_when_it_drives(dut):
    chip = await Chip(dut).power_up()
    name, field = list(WRITABLE.items())[-1]
    await chip.set_by_analyser(name, field["value"] ^ 1)
    assert await chip.get(name) == field["value"] ^ 1
    await chip.set(name, field["value"])
    dut.la_oenb.value = (1 << 128) - 1
    dut.la_data_in.value = int(dut.la_data_in.value) | 1
    assert await chip.get(name) == field["value"]
