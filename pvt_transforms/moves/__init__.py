"""The same fluid, with some of its values changed. Each function takes `Fluids`, and gives other `Fluids`.

inputs.py    another Rsb, Pb, API or gas gravity: each value moves by the ratio that its model gives
mud.py       the inputs of a sample without its oil-based mud
cases.py     its estimates elsewhere in their intervals: low and high cases, and realisations
rebuilt.py   the one operation under all three: a fluid with new main values, and steps.py its steps between them
frames.py    the result as a frame of measurements
"""
