"""How calls come in: gRPC, HTTP, JSON, TLS, tokens and admission control."""
