"""What training and serving both stand on: the model, block files, the chain and the policy."""
