// The native engine's core, as a CXXRTL model.

#include "cxxrtl_shortcuts.h"

#define wire branchless_wire
#define memory shared_memory
#define module copyable_module
#include "design.cpp"
#undef wire
#undef memory
#undef module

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
// Nothing else can point into a local copy, so the compiler need not store each register twice a
// clock. The commit changes nothing, but shows it that a register's two values start out equal.
struct Borrowed {
    Core &home, copy;
    explicit Borrowed(Core &core) : home(core), copy(core) { commit(copy); }
    ~Borrowed() { home = copy; }
};

// One pass settles this design and nothing in it sees a falling clock, so that edge is skipped and
// data share a pass with the rising one.
bool carry(Core &core, const Pins &pins) {
    core.p_rst.set(0u);  // it is, and now the compiler knows
    DATA(WRITE) CLOCKS(WRITE) EDGE_CLOCKS(FORGET)
    // Two copies of the logic, each of which the compiler strips to its case.
    if (__builtin_expect(pins.at_clk != 0, 1)) {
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
