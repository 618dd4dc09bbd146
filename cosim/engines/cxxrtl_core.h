// The native engine's core, as a CXXRTL model.

#include "cxxrtl_shortcuts.h"

#define wire branchless_wire
#define memory quiet_memory
#include "design.cpp"
#undef wire
#undef memory

#define SET(port, level) core.port.set(uint32_t(level));
#define GET(port) core.port.get<uint64_t>()
#define REMEMBER(pin, port) core.prev_##port = core.port;
#define MASK(pin, port) core.prev_##port.set(1u);
#define FORGET(pin, port) core.prev_##port.set(0u);

namespace {

using Core = cxxrtl_design::p_core;

constexpr int MAX_DELTA_CYCLES = 1000;

// Qualified calls, so that the compiler may inline them and drop what nothing reads.
bool evaluate(Core &core) { return core.Core::eval(nullptr); }
bool commit(Core &core) {
    cxxrtl::observer nobody;
    return core.commit(nobody);
}

// Unlike CXXRTL's step(), this also brings the combinational outputs up to date, and gives up.
__attribute__((noinline)) bool settle(Core &core) {
    for (int cycle = 0; cycle < MAX_DELTA_CYCLES; cycle++) {
        evaluate(core);
        if (!commit(core) && cycle > 0) return true;
    }
    return false;
}

#if FUSED
// One pass settles this design and nothing in it sees a falling clock, so that edge is skipped and
// data share a pass with the rising one.
bool carry(Core &core, const Pins &pins) {
    core.p_rst.set(0u);  // it is, and now the compiler knows
    DATA(WRITE) CLOCKS(WRITE) EDGE_CLOCKS(FORGET)
    if (pins.at_clk) {  // two copies of the logic, each of which the compiler strips to its case
        core.p_clk.set(1u);
        evaluate(core);
    } else {
        core.p_clk.set(0u);
        evaluate(core);
    }
    commit(core);
    if (false STROBES(DIFFERS)) {
        STROBES(WRITE)
        evaluate(core);
        commit(core);
    }
    // Told that there is no edge, the compiler keeps only the combinational outputs of this pass.
    core.p_rst.set(0u);
    EDGES(MASK)
    evaluate(core);
    EDGES(REMEMBER)
    return true;
}
#endif

}  // namespace
