"""The cocotb benches: each drives a digital half from its analog model, and watches every pin."""
