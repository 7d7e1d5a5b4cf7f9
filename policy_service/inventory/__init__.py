"""The running balance of what lies where, worked out from the ledger's rows alone."""
