"""Online work: gRPC, HTTP, the ledger, reloading and metrics."""
