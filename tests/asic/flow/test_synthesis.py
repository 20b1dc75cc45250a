"""Tests that synthesis keeps a core's function, and is reproducible."""

from itertools import product

import numpy as np
import pytest
from support import SMALL_MODEL, cores

from sabinn import load_design, network, rtl
from sabinn.asic.flow import synthesis
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.verification import simulation


@pytest.mark.slow
@pytest.mark.parametrize("recipe", synthesis.RECIPES, ids=lambda recipe: recipe.name)
def test_each_recipes_gates_give_the_models_answer_for_every_input(recipe, tmp_path):
    model = load_design("sabinn8").model
    (core,) = cores(model, "parallel")
    synthesis.run_recipe(recipe, rtl.TOP, core.write(tmp_path / "rtl"), tmp_path / "run")
    netlist = tmp_path / "run" / synthesis.NETLIST
    assert ("__fa_1" in netlist.read_text()) == recipe.uses_adder_cells
    assert netlist.read_text().count("__conb_1") == 1, "only ready_o is tied, and no adder's carry"
    dut = DesignUnderTest(rtl.TOP, [write_cell_models(netlist, tmp_path / "cells.v", powered=False), netlist])
    # One value beyond each end of the range tests the clamping too.
    ranges = [range(item.min - 1, item.max + 2) for item in model.inputs]
    inputs = np.array(list(product(*ranges)))
    assert simulation.find_fault(core, dut, inputs, tmp_path / "simulation") is None


def test_the_netlist_does_not_depend_on_where_memory_is_allocated(tmp_path, monkeypatch):
    core = cores(network.from_dict(SMALL_MODEL), "boundary")[0]
    sources = core.write(tmp_path / "rtl")
    netlists = set()
    for tunable in ("tcache_count=7", "tcache_count=0", "tcache_count=1000", "mxfast=0", "trim_threshold=65536"):
        monkeypatch.setenv("GLIBC_TUNABLES", f"glibc.malloc.{tunable}")
        synthesis.run_recipe(synthesis.RECIPES[0], rtl.TOP, sources, tmp_path / tunable)
        netlists.add((tmp_path / tunable / synthesis.NETLIST).read_text())
    assert len(netlists) == 1
