"""The private parts of libraries that bioadc uses. If one moves, the test names the file to fix."""

import inspect

import cocotb.simulator
from cocotb.handle import SimHandleBase, _GPISetAction
from wfdb.io import _signal

from bioadc.cosim.engines import carrier


def test_cocotb_has_the_handles_of_engines_carrier():
    assert "self._handle" in inspect.getsource(SimHandleBase)
    assert {"get_signal_val_binstr", "set_signal_val_int"} <= {*dir(cocotb.simulator.sim_obj)}
    assert _GPISetAction.DEPOSIT.value == carrier._DEPOSIT


def test_wfdb_has_the_decoder_of_formats_wfdb_record():
    passed = """file_name dir_name pn_dir fmt n_sig sig_len byte_offset samps_per_frame skew
    init_value sampfrom sampto channels ignore_skew""".split()
    inspect.signature(_signal._rd_segment).bind(**dict.fromkeys(passed))
    assert _signal._digi_nan("16") == -(2**15)
