"""The demo: the valley's day, a simulator that runs it by the daemon's plans, and two baselines."""

from meetpass.app.examples import Example

EXAMPLE = Example.VALLEY.folder
