// The native engine's core, as a netlist of cells without delays. It counts each net's toggles.
// Only what reads a net that changed is evaluated, so a gated clock saves time as it saves power.

#include <stddef.h>

#include <vector>

struct Gate {
    uint64_t truth;
    int output, inputs[6];
};

// A control is active where its net is 1.
struct Store {
    int output, clock, data, clear, preset;
    bool is_latch;
};

#include "netlist.h"

#define SET(port, level) core.set(port, level);
#define GET(port) core.get(port)

namespace {

constexpr int MAX_DELTA_CYCLES = 1000;
constexpr int GATE_COUNT = sizeof GATES / sizeof *GATES, STORE_COUNT = sizeof STORES / sizeof *STORES;
constexpr int STALE_WORDS = (GATE_COUNT + STORE_COUNT + 63) / 64;

struct Core {
    uint64_t toggles[NET_COUNT] = {};
    uint8_t levels[NET_COUNT] = {};
    // Gates, in the order of their depth, and then stores. A gate's row follows its inputs.
    uint8_t rows[GATE_COUNT + STORE_COUNT] = {}, clocks[STORE_COUNT] = {};
    uint64_t stale[STALE_WORDS] = {};
    int first_reader[NET_COUNT + 1], changes[STORE_COUNT];
    std::vector<uint32_t> readers;  // an index, and in the low byte the bit of its row

    Core() {
        std::vector<std::vector<uint32_t>> by_net(NET_COUNT);
        for (int n = 0; n < GATE_COUNT; n++) {
            for (int pin = 0; pin < 6; pin++) by_net[GATES[n].inputs[pin]].push_back(n << 8 | 1 << pin);
            stale[n >> 6] |= 1ull << (n & 63);
        }
        for (int n = 0; n < STORE_COUNT; n++) {
            const Store &store = STORES[n];
            for (int net : {store.clock, store.clear, store.preset, store.is_latch ? store.data : 0})
                by_net[net].push_back((GATE_COUNT + n) << 8);
        }
        for (int net = 0; net < NET_COUNT; net++) {
            first_reader[net] = readers.size();
            if (net) readers.insert(readers.end(), by_net[net].begin(), by_net[net].end());
        }
        first_reader[NET_COUNT] = readers.size();
        toggle(1);
    }

    void toggle(int net) {
        levels[net] ^= 1;
        toggles[net]++;
        for (int at = first_reader[net], end = first_reader[net + 1]; at < end; at++) {
            uint32_t reader = readers[at], n = reader >> 8;
            rows[n] ^= uint8_t(reader);
            stale[n >> 6] |= 1ull << (n & 63);
        }
    }

    template <size_t Bits> void set(const int (&nets)[Bits], uint64_t level) {
        for (size_t bit = 0; bit < Bits; bit++)
            if (levels[nets[bit]] != (level >> bit & 1)) toggle(nets[bit]);
    }

    template <size_t Bits> uint64_t get(const int (&nets)[Bits]) const {
        uint64_t level = 0;
        for (size_t bit = 0; bit < Bits; bit++) level |= uint64_t(levels[nets[bit]]) << bit;
        return level;
    }

    bool changes_now(int n) {
        const Store &store = STORES[n];
        bool takes = levels[store.clock] && (store.is_latch || !clocks[n]);
        clocks[n] = levels[store.clock];
        bool next = levels[takes ? store.data : store.output] | levels[store.preset];
        return (next && !levels[store.clear]) != levels[store.output];
    }
};

// The logic settles, and then every store that has a cause changes at once.
__attribute__((noinline)) bool settle(Core &core) {
    for (int cycle = 0; cycle < MAX_DELTA_CYCLES; cycle++) {
        int count = 0;
        for (int word = 0; word < STALE_WORDS; word++) {
            for (uint64_t ahead = ~0ull, due; (due = core.stale[word] & ahead);) {
                int bit = __builtin_ctzll(due), n = word * 64 + bit;
                core.stale[word] &= ~(1ull << bit);
                ahead = ~1ull << bit;
                if (n >= GATE_COUNT) {
                    core.changes[count] = STORES[n - GATE_COUNT].output;
                    count += core.changes_now(n - GATE_COUNT);
                } else if ((GATES[n].truth >> core.rows[n] & 1) != core.levels[GATES[n].output]) {
                    core.toggle(GATES[n].output);
                }
            }
        }
        while (count) core.toggle(core.changes[--count]);
        uint64_t any = 0;
        for (uint64_t word : core.stale) any |= word;
        if (!any) return true;
    }
    return false;
}

}  // namespace

extern "C" __attribute__((visibility("default"))) uint64_t *bioadc_toggles(Core *core) {
    return core->toggles;
}
