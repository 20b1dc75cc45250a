/* The management core starts at the first word of flash. The firmware has no static variables to set up. */
    .section .start, "ax"
    .global _start
_start:
    la sp, stack_top
    j main
