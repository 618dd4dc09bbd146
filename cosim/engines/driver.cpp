// The native engine's loop: calls a step function and carries its pins to a model and back.
// ports.h lists the design's ports by role; analog_models/loop.py states the contract.

#include <cstdint>

#include "ports.h"

struct Pins {
#define FIELD(pin, port) int64_t at_##pin;
    int64_t time;
    DATA(FIELD) CLOCKS(FIELD) STROBES(FIELD) OUTPUTS(FIELD)
};

#define WRITE(pin, port) SET(port, pins.at_##pin)
#define READ(pin, port) pins.at_##pin = GET(port);
#define DIFFERS(pin, port) || GET(port) != uint64_t(pins.at_##pin)
#define LOWER(pin, port) SET(port, 0)
#define RAISE(pin, port) SET(port, 1)

#include MODEL

namespace {

enum Status : int64_t { UNSTEADY = -1, CONTINUE = 0, OSCILLATES = 3 };
constexpr int64_t STEPS_A_CALL = 1 << 22;  // so that Python can look at the time, and at Ctrl-C

struct Word {
    int64_t time, stream;
    uint64_t payload;
};

using Step = int64_t (*)(void *state, void *params, Pins *pins, void *feed);

struct Run {
    Core core;  // first, so that a pointer to either is one to both
    uint64_t watched[REPORT_COUNT] = {};
    // With an analog clock, a step takes `ratio` clocks, of which `phase` have been given.
    int64_t ratio = 1, phase = 0, last_edge = 0, period = 0;
};

#if !FUSED
bool carry(Core &core, const Pins &pins) {
    CLOCKS(LOWER)
    bool settled = settle(core);
    if (false DATA(DIFFERS)) {
        DATA(WRITE)
        settled &= settle(core);
    }
    CLOCKS(WRITE)
    settled &= settle(core);
    if (false STROBES(DIFFERS)) {
        STROBES(WRITE)
        settled &= settle(core);
    }
    return settled;
}
#endif

}  // namespace

#define EXPORT extern "C" __attribute__((visibility("default")))

EXPORT Run *bioadc_open() { return new Run; }

EXPORT void bioadc_close(Run *run) { delete run; }

// `levels` has one for each input.
EXPORT int64_t bioadc_reset(Run *run, Pins *loop_pins, const int64_t *levels, int64_t pulses) {
    Core &core = run->core;
    Pins &pins = *loop_pins;
#define REST(pin, port) SET(port, *levels++)
    INPUTS(REST)
    bool settled = settle(core);
    RESET(RAISE)
    settled &= settle(core);
    for (; pulses > 0; pulses--) {
        CLOCKS(RAISE)
        settled &= settle(core);
        CLOCKS(LOWER)
        settled &= settle(core);
    }
    RESET(LOWER)
    settled &= settle(core);
    OUTPUTS(READ)
    return settled ? CONTINUE : OSCILLATES;
}

// Clocks the design until its analog clock has had three equal periods, and then up to the edge
// before the next rise. Gives the clocks in such a period, or 0.
EXPORT int64_t bioadc_lock(Run *run, Pins *loop_pins, int64_t patience) {
#ifdef ANALOG_CLOCK
    Core &core = run->core;
    Pins &pins = *loop_pins, idle = {};
    idle.at_clk = 1;
    int64_t since = 0, equal = run->ratio = run->phase = 0;
    for (; equal < 3 || since + 1 < run->ratio; patience--) {
        bool was_high = GET(ANALOG_CLOCK);
        if (!patience || !carry(core, idle)) return 0;
        since++;
        if (GET(ANALOG_CLOCK) && !was_high) {
            equal = since == run->ratio ? equal + 1 : 1;
            run->ratio = since, since = 0;
        }
    }
    OUTPUTS(READ)
#endif
    return run->ratio;
}

// Runs until the step returns something other than CONTINUE, or `words` is full. `count` comes in
// as the room in `words` and goes out as the number written.
EXPORT __attribute__((flatten)) int64_t bioadc_run(Run *run, Step step, void *state, void *params,
                                                   Pins *loop_pins, void *feed, Word *words,
                                                   int64_t *count) {
#if FUSED
    Borrowed borrowed(run->core);
    Core &core = borrowed.copy;
#else
    Core &core = run->core;
#endif
    Pins &pins = *loop_pins;
    int64_t status = CONTINUE, written = 0, room = *count - REPORT_COUNT;
    for (int64_t steps = 0; steps < STEPS_A_CALL && written <= room; steps++) {
#ifdef ANALOG_CLOCK
        bool steps_now = run->phase == 0, was_high = GET(ANALOG_CLOCK);
#else
        constexpr bool steps_now = true;
#endif
        if (steps_now && (status = step(state, params, &pins, feed)) != CONTINUE) break;
        if (!carry(core, pins)) {
            status = OSCILLATES;
            break;
        }
#ifdef ANALOG_CLOCK
        if (!pins.at_clk) continue;
        if ((GET(ANALOG_CLOCK) && !was_high) != steps_now) {
            status = UNSTEADY;
            break;
        }
        if (steps_now) run->period = pins.time - run->last_edge, run->last_edge = pins.time;
        const int64_t phase = run->phase;
        run->phase = phase + 1 == run->ratio ? 0 : phase + 1;
#define NOW pins.time + run->period * phase / run->ratio
#else
#define NOW pins.time
#endif
        OUTPUTS(READ)
#define COLLECT(index, valid, payload) \
    if (GET(valid)) words[written++] = {NOW, index, GET(payload)};
#define WATCH(index, port)                                \
    words[written] = {NOW, index, GET(port)};             \
    written += GET(port) != run->watched[index];          \
    run->watched[index] = GET(port);
        if (pins.at_clk) { STREAMS(COLLECT) WATCHED(WATCH) }
    }
    *count = written;
    return status;
}
