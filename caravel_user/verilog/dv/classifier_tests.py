"""The classifier against the integer model's answers, which peripheral.json holds."""

import cocotb
from caravel_bench import TABLES, Chip

PATIENCE = TABLES["latency"] + 8
# A slow core gets fewer vectors, spread over all kinds.
VECTORS = TABLES["vectors"][:: 1 + len(TABLES["vectors"]) * PATIENCE // 20_000]


async def start(write, inputs):
    for n, value in enumerate(inputs, 1):
        await write(f"input{n}", value)
    await write("start", 1)


async def predict(chip, inputs):
    await start(chip.set, inputs)
    for _ in range(PATIENCE):
        if await chip.get("done"):
            return await chip.get("result")
    raise AssertionError(f"no answer to {inputs}")


@cocotb.test()
async def answers_and_alarm_follow_the_model(dut):
    chip = await Chip(dut).power_up()
    await chip.set("alarm_after", 3)
    run = 0
    for *inputs, expected in VECTORS:
        assert await predict(chip, inputs) == expected, inputs
        run = run + 1 if expected else 0
        assert (chip.pin("result"), chip.pin("alarm")) == (expected, run >= 3), inputs
    assert await chip.get("busy") == 0


@cocotb.test()
async def the_interrupt_follows_done_when_enabled(dut):
    chip = await Chip(dut).power_up()
    await predict(chip, VECTORS[0][:-1])
    assert int(dut.user_irq.value) == 0
    await chip.set("irq_enable", 1)
    assert int(dut.user_irq.value) == 1
    await chip.set("done", 1)
    assert int(dut.user_irq.value) == 0


@cocotb.test()
async def a_reset_ends_a_prediction(dut):
    chip = await Chip(dut).power_up()
    await start(chip.set, VECTORS[0][:-1])
    await chip.reset()
    await chip.wait(PATIENCE)
    assert (await chip.get("busy"), await chip.get("done"), chip.pin("result")) == (0, 0, 0)


@cocotb.test()
async def the_analyser_drives_the_core_without_the_bus(dut):
    chip = await Chip(dut).power_up()
    for *inputs, expected in VECTORS[:: 1 + len(VECTORS) // 12]:
        await start(chip.set_by_analyser, inputs)
        await chip.wait(PATIENCE)
        assert (chip.probe("done"), chip.probe("result")) == (1, expected), inputs
