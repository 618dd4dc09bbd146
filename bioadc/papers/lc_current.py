from bioadc.papers.paper import Paper


def _timer(hz):
    return {"timer.rate": min(max(hz * 500e3 / 110, 5e3), 5e6)}


PAPER = Paper(tone_hz=110, converter_vpp=0.3, settings_for_tone=_timer)
