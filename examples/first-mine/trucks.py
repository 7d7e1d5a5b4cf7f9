"""Drive simulated trucks through a running service: each block of a file's first simulation is one load.

The loads enter the service's ledger and inventory as real ones do, so give it a ledger that you will throw away.
"""

import argparse
import sys
from datetime import UTC, datetime

import numpy as np
import polars as pl

import oreroute
from oreroute.synthetic.dispatch import Dispatch
from policy_service.client import Client
from supply_chain.blocks.reading import read_mines
from supply_chain.errors import InputError, OrerouteError
from supply_chain.expressions.over_columns import Labels
from supply_chain.model.model import Model

CALL_SECONDS = 30.0  # a service's first start compiles beside the calls


def ground(model: Model, path: str) -> pl.DataFrame:
    """Under the model's names, whatever the file calls them."""
    if len(model.mines) > 1:
        raise InputError("These trucks dig one mine, and the policy has several.")
    (mine,) = model.mines
    blocks = read_mines(model, {mine: path}).blocks[mine]
    columns = {
        name: np.array(column.words)[column.indices] if isinstance(column, Labels) else column
        for name, column in blocks.columns.items()
    }
    columns |= {name: columns[name.casefold()] for name in model.quantities}
    columns |= {name: columns[name] * blocks.fraction for name in ("tonnes", *model.amounts)}
    table = pl.DataFrame(columns).with_columns(block_id=blocks.block_id, period=pl.Series(blocks.period))
    return table.filter(blocks.simulation == 0)


def periods_to_dig(client: Client, model: Model) -> range:
    inventory = client.get_inventory()
    if model.period_at(datetime.now(UTC)):  # while a calendar runs, only its clock moves the period on
        return range(inventory.period, inventory.period + 1)
    fed = (one.values["tonnes"] for one in inventory.stocks if not model.locations[one.location].stockpile)
    return range(inventory.period + any(fed), model.periods + 1)


def dig(options: argparse.Namespace) -> None:
    model = oreroute.load_policy(options.policy).model
    blocks = ground(model, options.blocks)
    with Client(options.address, timeout=CALL_SECONDS) as client:
        periods = periods_to_dig(client, model)[: options.periods]
        if not periods:
            raise InputError("The mine is dug out. Start the service with a new ledger to dig it again.")
        dispatch = Dispatch(client, model, options.seconds)
        for period in periods:
            done = dispatch.work(period, blocks.filter(period=period))
            print(
                f"Period {period}: {done.loads:,} loads, {done.steered:,} steered, {done.mistipped:,} mis-tipped; "
                f"{done.reclaimed:,.0f} t reclaimed, {done.stockpiled:,.0f} t left on the stockpiles.",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy", help="the one that is being served")
    parser.add_argument("blocks", help="a block file that the policy's model reads")
    parser.add_argument("--address", required=True, help="the service's gRPC port, as HOST:PORT")
    parser.add_argument(
        "--periods", type=int, default=1, help="how many to dig, from the first that has not been begun"
    )
    parser.add_argument("--seconds", type=float, default=30, help="for each period")
    try:
        dig(parser.parse_args())
    except OrerouteError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped.")
