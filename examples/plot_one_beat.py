"""One heartbeat through three kinds of converter: the picture in the README.

python examples/plot_one_beat.py mitdb/100 docs/one-beat.png
"""

import sys

import matplotlib.pyplot as plt

import bioadc

recording, picture = sys.argv[1:]
start_s, stop_s = 10.45, 11.2

figure, panels = plt.subplots(2, 3, figsize=(11, 4.6), sharex=True, layout="constrained")
for chain, (top, bottom) in zip(("lc-current", "sar", "sd-ciff"), panels.T, strict=True):
    run = bioadc.convert(recording, chain=chain, seconds=12)
    shown = (run.time_s >= start_s) & (run.time_s <= stop_s)
    for label, millivolts, style in (
        ("recording", run.input_mv[shown], {"color": "#b0b8c1", "linewidth": 3}),
        ("output", run.output_mv[shown], {"color": "#1565c0", "linewidth": 0.9}),
    ):
        top.plot(run.time_s[shown], millivolts - millivolts.mean(), label=label, **style)
    top.set_title(f"{chain}: {run.summary['bits_per_second'] / 1e3:.1f} kbit/s")

    shown = (run.code_time_s >= start_s) & (run.code_time_s <= stop_s)
    bottom.plot(run.code_time_s[shown], run.codes[shown], ".", color="#c2410c", markersize=2)
    bottom.set_xlabel("time, s")

panels[0, 0].legend(frameon=False)
panels[0, 0].set_ylabel("mV")
panels[1, 0].set_ylabel("code from the RTL")
figure.savefig(picture, dpi=100)
