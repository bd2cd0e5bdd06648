"""``python -m tests.accuracy [TOPIC ...]`` makes the figures of the manual's accuracy page."""

from tests.scripts import run_topics

run_topics("tests.accuracy")
