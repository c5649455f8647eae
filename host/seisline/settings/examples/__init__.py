"""Whole network files, which `init --example` writes."""

from importlib import resources

EXAMPLES = ("eastern", "western", "port-vila", "volcano")


def example_text(name: str) -> str:
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
