"""Chooses Yosys, nextpnr and the packer: those of YoWASP, or the user's own."""

from importlib.util import find_spec

from bioadc.base.errors import BioadcError, install_extra
from bioadc.base.tools import YOSYS, Tool, fpga_tool
from bioadc.fpga.families import Family

TOOLS = ("yowasp", "system")


def require(package: str) -> None:
    if find_spec(package) is None:
        raise BioadcError(f"synth needs {package.replace('_', '-')}; {install_extra('fpga')}")


def installed_tool(name: str, family: Family, tools: str) -> Tool:
    """The tool that Amaranth's build plan calls `name`. Raises BioadcError if it is missing."""
    if tools == "system":
        variable = name.replace("-", "_").upper()
        get = f"put it on PATH or name it in {variable}, or drop --tools system"
        tool = Tool(name, get, (name,), variable)
    else:
        tool = YOSYS if name == "yosys" else fpga_tool(name, family.package)
    tool.command()
    return tool
