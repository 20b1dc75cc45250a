"""Does the Verilog compute what the integer model does?"""
