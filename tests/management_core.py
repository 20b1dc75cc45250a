"""Caravel's management core, emulated closely enough to run the bring-up program and to estimate its cycles."""

import unicorn

from sabinn.targets.caravel.mounting import BASE_ADDRESS

_FLASH, _FLASH_SIZE, _MANAGEMENT = 0x1000_0000, 0x10000, 0xF000_0000
_GPIO_OUT, _TIMER_LOAD, _TIMER_ENABLE, _TIMER_LATCH, _TIMER_VALUE = 0x2814, 0x5000, 0x5008, 0x500C, 0x5010
# The core caches two lines of instructions and no data, and fetches a little ahead of what it runs.
_LINES, _LINE_BYTES, _AHEAD_BYTES = 2, 32, 8
# The flash gives a bit every four cycles, after a command and an address of 32 bits.
_BIT_CYCLES, _COMMAND_BITS = 4, 32
_INSTRUCTION_CYCLES, _BUS_CYCLES = 4, 8


class ManagementCore:
    """`read(index)` and `write(index, value)` stand for the peripheral. `levels` has each (cycle, level) of `gpio`."""

    def __init__(self, firmware, read, write):
        self.cycles, self.levels, self._cached = 0, [], {}
        self._read, self._write, self._registers, self._timer_ends = read, write, {}, 0
        self._processor = processor = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        processor.mem_map(0, 0x1000)
        processor.mem_map(_FLASH, _FLASH_SIZE, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        processor.mem_write(_FLASH, firmware)
        processor.mmio_map(_MANAGEMENT, 0x6000, self._read_own, None, self._write_own, None)
        processor.mmio_map(BASE_ADDRESS, 0x1000, self._read_bus, None, self._write_bus, None)
        processor.hook_add(unicorn.UC_HOOK_CODE, self._fetch)
        processor.hook_add(unicorn.UC_HOOK_MEM_READ, self._load, begin=_FLASH, end=_FLASH + _FLASH_SIZE)

    def run(self, writes):
        """Run until the program has set `gpio` this many times."""
        self._writes = writes
        self._processor.emu_start(_FLASH, 0xFFFFFFFC, count=5_000_000)
        return self.levels

    def _fetch(self, _processor, address, *_):
        self.cycles += _INSTRUCTION_CYCLES
        for line in (address // _LINE_BYTES, (address + _AHEAD_BYTES) // _LINE_BYTES):
            if self._cached.get(line % _LINES) != line:
                self._cached[line % _LINES] = line
                self.cycles += _BIT_CYCLES * (_COMMAND_BITS + 8 * _LINE_BYTES)

    def _load(self, *_):
        self.cycles += _BIT_CYCLES * (_COMMAND_BITS + 32)

    def _read_bus(self, _processor, offset, *_):
        self.cycles += _BUS_CYCLES
        return self._read(offset // 4)

    def _write_bus(self, _processor, offset, _size, value, _):
        self.cycles += _BUS_CYCLES
        self._write(offset // 4, value)

    def _read_own(self, _processor, offset, *_):
        return self._registers.get(offset, 0)

    def _write_own(self, processor, offset, _size, value, _):
        if offset == _TIMER_ENABLE and value and not self._registers.get(_TIMER_ENABLE):
            self._timer_ends = self.cycles + self._registers.get(_TIMER_LOAD, 0)
        self._registers[offset] = value
        if offset == _TIMER_LATCH:
            # Half of what remains is skipped, so that a wait takes few polls.
            self.cycles += max(0, self._timer_ends - self.cycles) // 2
            self._registers[_TIMER_VALUE] = max(0, self._timer_ends - self.cycles)
        if offset == _GPIO_OUT:
            self.levels.append((self.cycles, value))
            if len(self.levels) == self._writes:
                processor.emu_stop()
