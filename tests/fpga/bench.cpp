// bench CLOCKS CLOCK_HZ BAUD: prints the bytes on the design's UART, and each edge of its LED.
#include <cstdio>
#include <cstdlib>

#include "Vbench.h"

static bool moved;
extern "C" void lut_moved() { moved = true; }

void vl_fatal(const char *, int, const char *, const char *why) {
    std::fprintf(stderr, "%s\n", why);
    std::exit(1);
}

int main(int, char **argv) {
    const long clocks = atol(argv[1]), clock_hz = atol(argv[2]);
    const long bit = clock_hz / atol(argv[3]), period_ns = 1000000000 / clock_hz;
    Vbench bench;
    long since_start = -1;
    int bits = 0, lit = 0;
    for (long clock = 0; clock < clocks; clock++) {
        bench.rst = clock < 4;
        bench.clk = bench.nanosecond = 0;
        bench.eval();
        bench.clk = 1;
        bench.eval();
        // What still moves after a period goes on beyond the next edge.
        for (long ns = 0; ns < period_ns; ns++) {
            moved = false;
            bench.nanosecond = 1;
            bench.eval();
            if (!moved) break;
            bench.nanosecond = 0;
            bench.eval();
        }

        if (bench.led != lit) printf("led %ld\n", clock);
        lit = bench.led;
        if (since_start < 0 && bench.tx) continue;
        if (++since_start % bit == bit / 2) bits = bits >> 1 | bench.tx << 8;
        if (since_start == 9 * bit + bit / 2) {
            if (bench.tx) printf("byte %d\n", bits & 255);
            since_start = -1;
        }
    }
}
