"""What the tests of the pit in conftest.py share."""

DENSE = 'columns.tonnes = "volume * density"'
IDS, CENTRES = "block_id,period,tonnes,au", "x,y,z,period,tonnes,au"


def contents(reading, name):
    return reading.blocks["pit"].content(reading.model, name).tolist()
