"""`oreroute cut-offs`: a policy's bands, as a table for grade control."""

import sys

from oreroute.cli import options


def cut_offs(policy: options.PolicyFile, out: options.TableOut = None) -> None:
    """Write each period's cut-off grades, for the materials whose destinations come in bands.

    Example: oreroute cut-offs gold.policy --out cut-offs.csv
    """
    from oreroute.cli.reading_report import print_remarks, say
    from supply_chain.errors import InputError, listing
    from supply_chain.policy.bands import cut_off_table
    from supply_chain.policy.file import load_policy
    from supply_chain.tables.writing import check_table_path, write_csv, write_table

    if out:
        check_table_path(out)
        if out.resolve() == policy.resolve():
            raise InputError(f"--out {out} would replace the policy. Choose another name.")
    loaded = load_policy(policy)
    table = cut_off_table(loaded)
    if lacking := [
        material.name
        for _, material, trained, _ in loaded.each_material
        if len(material.to) > 1 and not len(trained.measure)
    ]:
        cause = (
            "no single grade or value ranks its blocks"
            if loaded.steering
            else "the policy is too old; retrain it"
        )
        print_remarks(
            warnings=[f"{listing(lacking)} has no cut-offs: {cause}. Use oreroute assign for its blocks."]
        )
    if out:
        write_table(table, out)
        say(f"Wrote {len(table):,} band(s) to {out}.")
    else:
        write_csv(table, sys.stdout.buffer)
