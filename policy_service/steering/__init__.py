"""`serve --steer`: re-plan from the inventory beside the requests, and keep each answer within the capacities."""
