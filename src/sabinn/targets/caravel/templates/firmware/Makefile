CROSS ?= riscv64-unknown-elf-
CFLAGS = -march=rv32i -mabi=ilp32 -Os -Wall -Wextra -Werror -ffreestanding -nostdlib

all: bringup.hex bringup.bin

bringup.elf: start.S bringup.c sabinn.h flash.ld
	$(CROSS)gcc $(CFLAGS) -T flash.ld -o $@ start.S bringup.c -lgcc

# Caravel's flashing script takes addresses from the start of the flash.
bringup.hex: bringup.elf
	$(CROSS)objcopy -O verilog --change-addresses -0x10000000 $< $@

bringup.bin: bringup.elf
	$(CROSS)objcopy -O binary $< $@
