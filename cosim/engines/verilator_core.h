// The native engine's core, as a Verilator model.

#include <stdexcept>

#include "Vcore.h"

#define SET(port, level) core.port = level;
#define GET(port) uint64_t(core.port)

// Verilator would end the process on logic that never comes to rest.
void vl_fatal(const char *, int, const char *, const char *why) { throw std::runtime_error(why); }

namespace {

struct OneThread : VerilatedContext {
    OneThread() { threads(1); }
};

struct Core : private OneThread, Vcore {
    Core() : Vcore(static_cast<OneThread *>(this)) {}
};

bool settle(Core &core) try {
    core.eval();
    return true;
} catch (const std::runtime_error &) {
    return false;
}

}  // namespace
