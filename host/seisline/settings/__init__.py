"""The network file: model, checks and line budgets."""
