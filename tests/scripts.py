"""Runs the scripts of a folder, each in a process of its own, so that none warms or burdens the next."""

import argparse
import subprocess
import sys
from pathlib import Path


def run_topics(package):
    folder = Path(__file__).parents[1].joinpath(*package.split("."))
    known = sorted(path.stem for path in folder.glob("*.py") if "def main(" in path.read_text("utf-8"))
    parser = argparse.ArgumentParser(prog=f"python -m {package}")
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"default: all of {', '.join(known)}")
    topics = parser.parse_args().topics or known
    if unknown := set(topics) - set(known):
        parser.error(f"no such topic: {', '.join(sorted(unknown))}")
    failed = []
    for topic in topics:
        print(f"\n== {topic}", flush=True)
        if subprocess.run([sys.executable, "-m", f"{package}.{topic}"]).returncode:
            failed.append(topic)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
