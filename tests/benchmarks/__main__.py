"""``python -m tests.benchmarks [TOPIC ...]`` times each stage beside its peer. It needs the bench extra."""

from tests.scripts import run_topics

run_topics("tests.benchmarks")
