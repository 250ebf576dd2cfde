"""Reading what a report wrote, and results made by editing analysed ones."""

import csv
import io
from dataclasses import replace
from html.parser import HTMLParser

from rich.console import Console

MARKUP = "<script>alert(1)</script> $\\oops{$ [/bold]"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def printed(write, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    write(Console(file=stream, width=80))
    stream.seek(0)
    return stream.read()


def holding(summary, *conditions):
    return replace(summary, conditions=conditions, scales=())


def with_metrics(condition, **metrics):
    return replace(condition, metrics=condition.metrics | metrics)
