"""The RPCs, which join the decisions to the ledger and the metrics, and the reloading of their policy."""
