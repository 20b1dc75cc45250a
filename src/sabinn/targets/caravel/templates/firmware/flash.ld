MEMORY {
    flash (rx) : ORIGIN = 0x10000000, LENGTH = 4M
    ram (rw) : ORIGIN = 0x00000000, LENGTH = 1K
}

stack_top = ORIGIN(ram) + LENGTH(ram);

SECTIONS {
    .text : { KEEP(*(.start)) *(.text*) *(.rodata* .srodata*) } > flash
    .data : { *(.data* .sdata* .bss* .sbss*) } > ram
}

ASSERT(SIZEOF(.data) == 0, "start.S does not set up static variables")
