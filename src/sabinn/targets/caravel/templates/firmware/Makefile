CROSS ?= riscv64-unknown-elf-
CFLAGS = -march=rv32i -mabi=ilp32 -Os -Wall -Wextra -Werror -ffreestanding -nostdlib
CFLAGS += $(if $(CLOCK_HZ),-DSABINN_CLOCK_HZ=$(CLOCK_HZ))

# The program is built afresh each time, since CLOCK_HZ may have changed.
.PHONY: all bringup.elf

all: bringup.hex bringup.bin

bringup.elf:
	$(CROSS)gcc $(CFLAGS) -T flash.ld -o $@ start.S bringup.c -lgcc

# Caravel's flashing script takes addresses from the start of the flash.
bringup.hex: bringup.elf
	$(CROSS)objcopy -O verilog --change-addresses -0x10000000 $< $@

bringup.bin: bringup.elf
	$(CROSS)objcopy -O binary $< $@
