"""`oreroute check`: show what a model's files were read as."""

from oreroute.cli.options import AsJson, BlockFiles, ModelFile


def check(model: ModelFile, blocks: BlockFiles = None, as_json: AsJson = False) -> None:
    """Read a model and its blocks, and show what was read.

    Shows blocks, tonnes and grades by mine and material with their spread over simulations, tonnes per
    period, whatever was skipped, filled, left out or unscheduled, and warnings.

    Example: oreroute check model.toml --blocks new-simulations.csv
    """
    from oreroute.cli.reading_report import print_json, print_remarks, print_summary
    from supply_chain.blocks.reading import block_overrides, read_mines
    from supply_chain.blocks.summary import summarise
    from supply_chain.model.loading import load_model

    loaded = load_model(model)
    # Other blocks, such as estimates, need not hold what the site's present rule reads.
    summary = summarise(read_mines(loaded, block_overrides(loaded, blocks), current=not blocks))
    if as_json:
        print_json(summary.as_dict())
    else:
        print_summary(summary)
    print_remarks(warnings=summary.warnings)
