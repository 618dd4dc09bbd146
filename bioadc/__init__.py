"""Biosignal ADC front ends: Amaranth RTL and analog models in one closed loop.

`__init__.pyi` lists the public names; everything else is private. Each is imported when it is first
used, so that `bioadc --help` starts at once.
"""

from pathlib import Path

import lazy_loader

# In a checkout, the folders that install as `bioadc.rtl` and the like lie beside this one.
if not Path(__file__).with_name("analog_models").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
