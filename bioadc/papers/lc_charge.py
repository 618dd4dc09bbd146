import numpy as np
from bioadc.papers.paper import Paper

_TIMERS_HZ = {5: 10e3, 20: 40e3, 110: 200e3, 500: 1e6, 1100: 2e6, 2050: 5e6, 3300: 5e6, 5100: 5e6}


def _timer(hz):
    return {"timer.rate": float(np.interp(hz, list(_TIMERS_HZ), list(_TIMERS_HZ.values())))}


PAPER = Paper(tone_hz=1100, converter_vpp=0.8, settings_for_tone=_timer, orders=(3, 4, 5, 6))
