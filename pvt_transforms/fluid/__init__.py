"""Each sample as one consistent fluid, which can be read at any pressure. Start at `fluids.py`.

All fluids of a frame are worked on at once. So a "value" here is a column, with an entry for each fluid or each point.

    samples.py, steps.py   which rows are one fluid, and its measurements on each side of Pb
    models/                which of its region's correlations serves a fluid
    curves/                a property along the pressure: interpolated between measurements, and a model's shape beyond
    oil/                   Pb, Rs, Bo, co, density and viscosity, each built from those
    gas.py, water.py       the other two phases, and own_gas.py the gas through its measurements
    best_estimates.py      the table of each measurement's values, and register.py that of the fluids
    estimates.py           a value with its method and its 90% interval
"""
