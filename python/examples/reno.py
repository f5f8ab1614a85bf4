"""Reno as a Python class. `fluidsim --import reno.py COMMAND …` makes it known to any command."""

import fluidsim


class Reno(fluidsim.Controller):
    def __init__(self, decrease: float = 0.5) -> None:
        self.decrease = decrease

    def on_round(self, flow: fluidsim.Connection) -> None:
        if flow.cwnd < flow.ssthresh:
            flow.cwnd = min(2 * flow.cwnd, flow.ssthresh)
        else:
            flow.cwnd += 1

    def on_loss(self, flow: fluidsim.Connection) -> None:
        flow.cwnd = flow.ssthresh = max(flow.cwnd * (1 - self.decrease), 2)


fluidsim.register("reno", Reno)

if __name__ == "__main__":
    print(fluidsim.run("red_bottleneck", set={"flows.*.source.cc": 'Custom("reno")'}))
