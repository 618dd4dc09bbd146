// The native engine's loop: calls a step function and carries its pins to a CXXRTL model and back.
// ports.h lists the design's ports by role; analog_models/loop.py states the contract.

#include <cstdint>

#include "ports.h"
#include "shortcuts.h"

#define wire branchless_wire
#define memory quiet_memory
#include "design.cpp"
#undef wire
#undef memory

namespace {

using Core = cxxrtl_design::p_core;

enum Status : int64_t { CONTINUE = 0, OSCILLATES = 3 };
constexpr int MAX_DELTA_CYCLES = 1000;

struct Pins {
#define FIELD(pin, port) int64_t pin;
    int64_t time;
    DATA(FIELD) CLOCKS(FIELD) STROBES(FIELD) OUTPUTS(FIELD)
};

struct Word {
    int64_t time, stream;
    uint64_t payload;
};

using Step = int64_t (*)(void *state, void *params, Pins *pins, void *feed);

#define WRITE(pin, port) core.port.set(uint32_t(pins.pin));
#define READ(pin, port) pins.pin = core.port.get<uint64_t>();
#define DIFFERS(pin, port) || core.port.get<uint64_t>() != uint64_t(pins.pin)
#define LOWER(pin, port) core.port.set(0u);
#define RAISE(pin, port) core.port.set(1u);
#define REMEMBER(pin, port) core.prev_##port = core.port;
#define MASK(pin, port) core.prev_##port.set(1u);
#define FORGET(pin, port) core.prev_##port.set(0u);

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
    if (pins.clk) {  // two copies of the logic, each of which the compiler strips to its case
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
#else
bool carry(Core &core, const Pins &pins) {
    CLOCKS(LOWER)
    if (!settle(core)) return false;
    DATA(WRITE)
    if (!settle(core)) return false;
    CLOCKS(WRITE)
    if (!settle(core)) return false;
    STROBES(WRITE)
    return settle(core);
}
#endif

}  // namespace

#define EXPORT extern "C" __attribute__((visibility("default")))

EXPORT Core *bioadc_open() { return new Core; }

EXPORT void bioadc_close(Core *core) { delete core; }

EXPORT int64_t bioadc_reset(Core *model, Pins *loop_pins, int64_t pulses) {
    Core &core = *model;
    Pins &pins = *loop_pins;
    READY(RAISE)
    core.p_rst.set(1u);
    bool settled = settle(core);
    for (; pulses > 0; pulses--) {
        CLOCKS(RAISE)
        settled &= settle(core);
        CLOCKS(LOWER)
        settled &= settle(core);
    }
    core.p_rst.set(0u);
    settled &= settle(core);
    OUTPUTS(READ)
    return settled ? CONTINUE : OSCILLATES;
}

// Runs until the step returns something other than CONTINUE, or `words` is full. `count` comes in
// as the room in `words` and goes out as the number written.
EXPORT __attribute__((flatten)) int64_t bioadc_run(Core *model, Step step, void *state, void *params,
                                                   Pins *loop_pins, void *feed, Word *words,
                                                   int64_t *count) {
    Core &core = *model;
    Pins &pins = *loop_pins;
    int64_t status = CONTINUE, written = 0, room = *count - STREAM_COUNT;
    while (written <= room && (status = step(state, params, &pins, feed)) == CONTINUE) {
        if (!carry(core, pins)) {
            status = OSCILLATES;
            break;
        }
        OUTPUTS(READ)
#define COLLECT(index, valid, payload) \
    if (core.valid.get<bool>()) words[written++] = {pins.time, index, core.payload.get<uint64_t>()};
        if (pins.clk) { STREAMS(COLLECT) }
    }
    *count = written;
    return status;
}
