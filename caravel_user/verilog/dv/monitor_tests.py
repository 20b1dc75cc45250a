"""Compare the monitor with its reference model, whose stimulus and outputs are in peripheral.json."""

import cocotb
from caravel_bench import FIELDS, PERIOD_NS, TABLES, Chip
from cocotb.triggers import RisingEdge, Timer

PINS = TABLES["pins"]
OUTPUTS = ("apnea", "signal_lost", "alarm", "events", "low_oxygen")


async def drive_pads(chip):
    """Play the stimulus on the pads. Ticks count from the first edge after `run` is set."""
    while not chip.probe("run"):
        await chip.wait(1)
    for cycles, beat, valid, spo2 in TABLES["levels"]:
        bits = sum((spo2 >> bit & 1) << PINS[f"spo2_{bit}"] for bit in range(TABLES["spo2_bits"]))
        chip.dut.io_in.value = bits | beat << PINS["beat"] | valid << PINS["spo2_valid"]
        await Timer(cycles * PERIOD_NS, unit="ns")


async def read_outputs(chip):
    return [await chip.get(name) for name in OUTPUTS]


@cocotb.test()
async def signal_is_lost_until_a_window_has_ended(dut):
    chip = await Chip(dut).power_up()
    assert await read_outputs(chip) == [0, 1, 0, 0, 0]
    assert (chip.pin("signal_lost"), chip.pin("alarm")) == (1, 0)


@cocotb.test(timeout_time=PERIOD_NS * (sum(row[0] for row in TABLES["levels"]) + 1000), timeout_unit="ns")
async def signals_on_the_pads_give_the_models_windows(dut):
    chip = await Chip(dut).power_up()
    for name, value in (("run", 0), ("divider", TABLES["test_divider"]), ("irq_enable", 1)):
        await chip.set(name, value)
    cocotb.start_soon(drive_pads(chip))
    await chip.set("run", 1)
    for number, expected in enumerate(TABLES["outputs"], 1):
        await RisingEdge(dut.interrupt)
        assert await read_outputs(chip) == expected, number
        assert [chip.pin("signal_lost"), chip.pin("alarm")] == expected[1:3], number
        await chip.set("done", 1)
    await chip.set("clear_events", 1)
    assert await chip.get("events") == 0


@cocotb.test()
async def low_oxygen_raises_both_pads_at_the_level_and_time_that_are_set(dut):
    chip = await Chip(dut).power_up()
    for name, value in (("self_test", 1), ("low_level", 90), ("low_seconds", 2)):
        await chip.set(name, value)
    step = FIELDS["step"]
    sample_mask = FIELDS["step_sample"]["mask"]
    sample_lsb = sample_mask & -sample_mask
    word = FIELDS["step_sampled"]["mask"] | 89 * sample_lsb
    for raised in (0, 1):
        for tick in range(TABLES["tick_hz"]):
            await chip.access(step["address"], step["mask"] | (0 if tick else word))
        assert [chip.pin("low_oxygen"), chip.pin("alarm"), await chip.get("low_oxygen")] == [raised] * 3


@cocotb.test()
async def the_self_test_replays_a_window_without_the_pads(dut):
    chip = await Chip(dut).power_up()
    await chip.set("self_test", 1)
    step = FIELDS["step"]
    words = dict(TABLES["steps"])
    for tick in range(TABLES["window_ticks"]):
        assert not chip.probe("done")
        await chip.access(step["address"], step["mask"] | words.get(tick, 0))
    await chip.wait(TABLES["latency"])
    assert (await chip.get("done"), await read_outputs(chip)) == (1, TABLES["outputs"][0])
    assert int(dut.user_irq.value) == 0
