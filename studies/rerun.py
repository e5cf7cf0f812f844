"""Shared code for the commands that rerun a paper's simulation study."""

import argparse
import time
import warnings
from pathlib import Path

import pandas as pd

import baypr as bp

PRINTED = Path(__file__).parent / "printed"


def beside_printed(table, printed):
    """Join baypr's results to a published table, whose first column is the varied parameter."""
    printed = pd.read_csv(PRINTED / printed)
    varied, keys = printed.columns[0], [name for name in printed if "_" not in name]
    truths = table[table["parameter"] == varied].groupby("law")["true"].first()
    wide = table.assign(**{varied: table["law"].map(truths)}).set_index([*keys, "parameter"])
    wide = wide.unstack("parameter")
    wide.columns = wide.columns.map("_".join)
    printed = printed.set_index(keys)
    both = {"printed": printed, "ours": wide[printed.columns].reindex(printed.index)}
    return pd.concat(both, axis=1).swaplevel(axis=1)[list(printed)]


def main(description, replicates, printed, *designs):
    """Run each design, which holds arguments of ``bp.simulate``, and print the comparison."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--checkpoint", type=Path, help="a folder to resume from")
    parser.add_argument("--output", type=Path, help="a CSV file for the full table")
    options, began, studies = parser.parse_args(), time.monotonic(), []
    warnings.simplefilter("ignore", bp.BayprWarning)
    for part, design in enumerate(designs):
        folder = options.checkpoint and options.checkpoint / str(part)
        studies.append(
            bp.simulate(**design, replicates=options.replicates, random_seed=1, checkpoint=folder)
        )
    table = pd.concat(study.table for study in studies)
    print(beside_printed(table, printed).round(4).to_string())
    for study in studies:
        if len(study.overall_ranks) > 1:
            print(study.ranks.to_string(), study.overall_ranks.T.to_string(), sep="\n")
        print(*study.warnings, sep="\n")
    print(f"{time.monotonic() - began:.0f} s")
    if options.output:
        table.to_csv(options.output, index=False)
