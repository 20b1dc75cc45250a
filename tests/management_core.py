"""Emulates Caravel's management core closely enough to run the bring-up program and to estimate its cycles."""

import unicorn

from sabinn.targets.caravel.peripheral import BASE_ADDRESS

_FLASH = 0x1000_0000
_FLASH_SIZE = 0x10000
# The management core's own registers, and their offsets.
_MANAGEMENT = 0xF000_0000
_GPIO_OUT = 0x2814
_TIMER_LOAD = 0x5000
_TIMER_ENABLE = 0x5008
_TIMER_LATCH = 0x500C
_TIMER_VALUE = 0x5010

# The core caches two lines of instructions and no data, and prefetches two instructions.
_CACHE_LINES = 2
_LINE_BYTES = 32
_PREFETCH_BYTES = 8
# The flash returns a bit every four cycles, after a command and an address of 32 bits.
_BIT_CYCLES = 4
_COMMAND_BITS = 32
_INSTRUCTION_CYCLES = 4
_BUS_CYCLES = 8


class ManagementCore:
    """Runs `firmware`. The functions `read(index)` and `write(index, value)` model the peripheral's registers."""

    def __init__(self, firmware, read, write):
        self.cycles = 0
        self.levels = []
        self._cached = {}
        self._read = read
        self._write = write
        self._registers = {}
        self._timer_ends = 0
        processor = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        self._processor = processor
        processor.mem_map(0, 0x1000)
        processor.mem_map(_FLASH, _FLASH_SIZE, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        processor.mem_write(_FLASH, firmware)
        processor.mmio_map(_MANAGEMENT, 0x6000, self._read_management, None, self._write_management, None)
        processor.mmio_map(BASE_ADDRESS, 0x1000, self._read_bus, None, self._write_bus, None)
        processor.hook_add(unicorn.UC_HOOK_CODE, self._fetch)
        processor.hook_add(unicorn.UC_HOOK_MEM_READ, self._load, begin=_FLASH, end=_FLASH + _FLASH_SIZE)

    def run(self, writes):
        """Run until the program has set the `gpio` pin this many times, and return each write's (cycle, level)."""
        self._writes = writes
        self._processor.emu_start(_FLASH, 0xFFFFFFFC, count=5_000_000)
        return self.levels

    def _fetch(self, _processor, address, *_):
        self.cycles += _INSTRUCTION_CYCLES
        for line in (address // _LINE_BYTES, (address + _PREFETCH_BYTES) // _LINE_BYTES):
            if self._cached.get(line % _CACHE_LINES) != line:
                self._cached[line % _CACHE_LINES] = line
                self.cycles += _BIT_CYCLES * (_COMMAND_BITS + 8 * _LINE_BYTES)

    def _load(self, *_):
        self.cycles += _BIT_CYCLES * (_COMMAND_BITS + 32)

    def _read_bus(self, _processor, offset, *_):
        self.cycles += _BUS_CYCLES
        return self._read(offset // 4)

    def _write_bus(self, _processor, offset, _size, value, _):
        self.cycles += _BUS_CYCLES
        self._write(offset // 4, value)

    def _read_management(self, _processor, offset, *_):
        return self._registers.get(offset, 0)

    def _write_management(self, processor, offset, _size, value, _):
        if offset == _TIMER_ENABLE and value and not self._registers.get(_TIMER_ENABLE):
            self._timer_ends = self.cycles + self._registers.get(_TIMER_LOAD, 0)
        self._registers[offset] = value
        if offset == _TIMER_LATCH:
            # Skip half of the remaining time, so that a wait takes few polls.
            self.cycles += max(0, self._timer_ends - self.cycles) // 2
            self._registers[_TIMER_VALUE] = max(0, self._timer_ends - self.cycles)
        if offset == _GPIO_OUT:
            self.levels.append((self.cycles, value))
            if len(self.levels) == self._writes:
                processor.emu_stop()
